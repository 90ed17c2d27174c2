import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { displayPath } from '../../../base/text';
import { beforeCalls, testsRealm } from '../../../track';
import type { State } from '../protocol';

// Without isolation Vitest keeps its modules between files, each with the imports that it was first given.

interface Worker {
  readonly evaluatedModules?: { readonly fileToModulesMap: ReadonlyMap<string, unknown> };
  /** Vitest 3 */
  readonly moduleCache?: ReadonlyMap<string, unknown>;
}

const calls: { readonly file: string; readonly name: string; readonly wasLoaded: boolean }[] = [];
const followed = new WeakSet<object>();

function isLoaded(name: string, importer: string): boolean {
  const { evaluatedModules, moduleCache } = Reflect.get(testsRealm(), '__vitest_worker__') as Worker;
  const stem = (name.startsWith('.') ? resolve(dirname(importer), name) : name.replace(/^[@~#]?\/?/, '/')).replace(
    /\.[cm]?[jt]sx?$/,
    '',
  );
  return [...((evaluatedModules?.fileToModulesMap ?? moduleCache)?.keys() ?? [])].some(
    (file) => file.includes(`${stem}.`) || file.includes(`${stem}/`),
  );
}

export function followModuleMocks(): void {
  const mocker = Reflect.get(testsRealm(), '__vitest_mocker__') as object | undefined;
  if (!mocker || followed.has(mocker)) return;
  followed.add(mocker);
  beforeCalls('bisect', mocker, 'queueMock', (_, args) => {
    const [name, file] = args as [string, string];
    calls.push({ file, name, wasLoaded: isLoaded(name, file) });
  });
}

/** The calls of `vi.mock` in this worker, as a test of `victim` meets them. */
export function moduleMocksFor(victim: string): State {
  return Object.fromEntries(
    calls.map(({ file, name, wasLoaded }) => {
      const lines = readFileSync(file, 'utf8').split('\n');
      const line =
        lines.findIndex((text, index) => /\.(do)?mock\b/i.test(text) && (text + lines[index + 1]).includes(name)) + 1;
      const own = wasLoaded ? 'comes too late for the modules that an earlier file has loaded' : 'takes effect';
      const text = file === victim ? own : 'still holds in the modules that this other file has loaded';
      return [`${displayPath(file)}${line ? `:${line}` : ''}  vi.mock('${name}')`, { text, rank: 1 }];
    }),
  );
}
