import { afterCalls, compiledModules } from '../../track';

interface Runtime {
  readonly _config?: { readonly displayName?: { readonly name: string } };
  getSourceMaps?(): ReadonlyMap<string, string>;
}

const found = new Map<string, unknown[]>();

/** Of each copy of one of Jest's packages. They are loaded before any test file is. */
export function exportsOf<T>(name: string): T[] {
  const isMain = (file: string): boolean =>
    file.includes(name) && file.replaceAll('\\', '/').endsWith(`/${name}/build/index.js`);
  const exported =
    found.get(name) ??
    Object.keys(require.cache)
      .filter(isMain)
      .map((file): unknown => require.cache[file]?.exports);
  // An environment may bring a copy of its own.
  if (name === 'jest-runtime') found.set(name, exported);
  return exported as T[];
}

export const runtimes = (): object[] =>
  exportsOf<{ default: { prototype: object } }>('jest-runtime').map((exported) => exported.default.prototype);

let isFollowing = false;
let project: string | undefined;

/** The name of the project whose file was loaded last. */
export const runningProject = (): string | undefined => project;

/** Learns what it takes to turn a position in Jest's compiled code into one in the source. */
export function followCompiling(): void {
  for (const prototype of isFollowing ? [] : runtimes()) {
    // Jest 29 wraps each module in text, which shifts the columns of its first line. Its later versions add that as an offset too.
    const times = String(Reflect.get(prototype, 'createScriptFromCode')).includes('columnOffset') ? 2 : 1;
    afterCalls('modules of Jest', prototype, 'constructModuleWrapperStart', (_, _args, _wrapper, start) => {
      compiledModules.wrapperLength = String(start).length * times;
    });
    // It is asked just before a test file loads, and runs none of the user's code.
    afterCalls<Runtime>('modules of Jest', prototype, 'unstable_shouldLoadAsEsm', (runtime) => {
      project = runtime._config?.displayName?.name;
      compiledModules.mapFiles = runtime.getSourceMaps?.() ?? new Map();
    });
  }
  isFollowing = true;
}
