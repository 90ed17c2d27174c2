// The built-ins as they were when the package loaded. Code that runs beside tests takes them from here, and the linter
// holds it to that, so that no spy of a test sees our calls and no stub answers them.

/** The object itself, for patching it or telling it from others. Its functions may be a test's. */
export const liveProcess: NodeJS.Process = globalThis.process;

const getBuiltinModule: NodeJS.Process['getBuiltinModule'] = liveProcess.getBuiltinModule.bind(liveProcess);
const [fs, path, url, util] = [
  getBuiltinModule('node:fs'),
  getBuiltinModule('node:path'),
  getBuiltinModule('node:url'),
  getBuiltinModule('node:util'),
];

const bindings = new Map<string, object | undefined>();

/** The native functions beneath one of Node's modules, where Node allows that. */
export function bindingOf(name: string): object | undefined {
  if (bindings.has(name)) return bindings.get(name);
  const node = liveProcess as NodeJS.Process & { binding(name: string): object; noDeprecation?: boolean };
  const silenced = node.noDeprecation !== true && Reflect.set(node, 'noDeprecation', true);
  try {
    bindings.set(name, node.binding(name));
  } catch {
    // The permission model forbids it.
    bindings.set(name, undefined);
  } finally {
    if (silenced) delete node.noDeprecation;
  }
  return bindings.get(name);
}

interface Property {
  readonly owner: object;
  readonly key: string;
  readonly descriptor: TypedPropertyDescriptor<unknown> | undefined;
}

const propertiesOf = (owner: object, keys: readonly string[]): Property[] =>
  keys.map((key) => ({ owner, key, descriptor: Reflect.getOwnPropertyDescriptor(owner, key) }));

const FOR_PATHS = [...propertiesOf(path, ['normalize', 'resolve', 'sep']), ...propertiesOf(liveProcess, ['cwd'])];
const FOR_EVENTS = propertiesOf(liveProcess, ['emit', 'on', 'removeListener', 'listenerCount']);
const FOR_ALL = [
  ...propertiesOf(path, Object.keys(path)),
  ...propertiesOf(
    fs,
    Object.keys(fs).filter((name) => /Sync$|^Stats$|^Dirent$/.test(name)),
  ),
  // mock-fs replaces these.
  ...propertiesOf(bindingOf('fs') ?? {}, Object.keys(bindingOf('fs') ?? {})),
  ...FOR_EVENTS,
  ...propertiesOf(liveProcess, ['cwd', 'env', 'platform', 'versions', '_kill']),
  ...propertiesOf(globalThis.JSON, ['parse', 'stringify']),
  ...propertiesOf(globalThis, ['JSON', 'process']),
];

function put({ owner, key, descriptor }: Property): void {
  if (descriptor) Reflect.defineProperty(owner, key, descriptor);
  else Reflect.deleteProperty(owner, key);
}

/**
 * Runs code that is not ours with the originals in place. Having taken a function is not enough, as Node's own call each
 * other through the public objects: `path.join` calls `path.normalize`, and `fs.readFileSync` calls `fs.openSync`.
 */
export function withOriginals<T>(work: () => T, originals: readonly Property[] = FOR_ALL): T {
  const replaced: Property[] = [];
  for (const original of originals) {
    const { owner, key, descriptor: first } = original;
    const current: TypedPropertyDescriptor<unknown> | undefined = Reflect.getOwnPropertyDescriptor(owner, key);

    // Node's own accessors put their value in their place on first use.
    if (current?.value === first?.value ? current?.get === first?.get : first?.get && owner !== globalThis) continue;
    replaced.push({ owner, key, descriptor: current });
    put(original);
  }
  try {
    return work();
  } finally {
    replaced.forEach(put);
  }
}

function taken<Owner extends object, Name extends keyof Owner>(
  owner: Owner,
  name: Name,
  originals?: readonly Property[],
): Owner[Name] {
  const original = owner[name] as (...args: unknown[]) => unknown;
  const call = (...args: unknown[]): unknown => withOriginals(() => Reflect.apply(original, owner, args), originals);
  return (owner[name] === undefined ? undefined : call) as Owner[Name];
}

const allTaken = <Owner extends object, Name extends keyof Owner>(
  owner: Owner,
  names: readonly Name[],
  originals?: readonly Property[],
): Pick<Owner, Name> =>
  Object.fromEntries(names.map((name) => [name, taken(owner, name, originals)])) as Pick<Owner, Name>;

/** For a function that goes straight to its binding, and is called often. */
const forBinding = (name: string): Property[] => [
  ...propertiesOf(path, ['toNamespacedPath', 'resolve']),
  ...propertiesOf(bindingOf('fs') ?? {}, [name]),
];

export const accessSync = taken(fs, 'accessSync', forBinding('access'));
export const appendFileSync = taken(fs, 'appendFileSync');
export const closeSync = taken(fs, 'closeSync');
export const existsSync = taken(fs, 'existsSync', forBinding('existsSync'));
export const fstatSync = taken(fs, 'fstatSync', forBinding('fstat'));
export const lstatSync = taken(fs, 'lstatSync', forBinding('lstat'));
export const mkdirSync = taken(fs, 'mkdirSync', forBinding('mkdir'));
export const mkdtempSync = taken(fs, 'mkdtempSync');
export const openSync = taken(fs, 'openSync');
export const readdirSync = taken(fs, 'readdirSync', forBinding('readdir'));
export const readFileSync = taken(fs, 'readFileSync');
export const readlinkSync = taken(fs, 'readlinkSync', forBinding('readlink'));
export const realpathSync = taken(fs, 'realpathSync');
export const renameSync = taken(fs, 'renameSync', forBinding('rename'));
export const rmSync = taken(fs, 'rmSync');
export const statSync = taken(fs, 'statSync', forBinding('stat'));
export const writeFileSync = taken(fs, 'writeFileSync');
export const writeSync = taken(fs, 'writeSync');
export const { constants } = fs;

export const basename = taken(path, 'basename', []);
export const dirname = taken(path, 'dirname', []);
export const extname = taken(path, 'extname', []);
export const isAbsolute = taken(path, 'isAbsolute', []);
export const join = taken(path, 'join', FOR_PATHS);
export const relative = taken(path, 'relative', FOR_PATHS);
export const resolve = taken(path, 'resolve', FOR_PATHS);
export const { delimiter, sep } = path;
export const fileURLToPath = taken(url, 'fileURLToPath', FOR_PATHS);
export const pathToFileURL = taken(url, 'pathToFileURL', FOR_PATHS);

export const { homedir, hostname, tmpdir } = getBuiltinModule('node:os');
export const SIGNALS = getBuiltinModule('node:os').constants.signals;
export const { format, inspect, isDeepStrictEqual, parseEnv, stripVTControlCharacters, styleText } = util;
export const types: typeof util.types = { ...util.types };
export const { setTimeout, clearTimeout, setImmediate, clearImmediate } = getBuiltinModule('node:timers');
export const { queueMicrotask } = globalThis;

const { wait } = Atomics;

/** Blocks the thread. */
export const pause = (milliseconds: number): void =>
  void wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

export const JSON: Pick<typeof globalThis.JSON, 'parse' | 'stringify'> = {
  parse: globalThis.JSON.parse,
  stringify: globalThis.JSON.stringify,
};

const { env, pid, ppid, platform, arch, version, execPath } = liveProcess;
const EMITTER_METHODS = ['on', 'once', 'off', 'prependListener', 'prependOnceListener', 'listenerCount'] as const;
// A module of Node's takes these as it loads.
const FOR_LOADING = propertiesOf(liveProcess, ['env', 'platform', 'versions']);

const streams = (['stdout', 'stderr'] as const).map((name) => Reflect.getOwnPropertyDescriptor(liveProcess, name));

const OWN_METHODS = ['getuid', 'geteuid', 'memoryUsage', 'availableMemory', 'getActiveResourcesInfo'] as const;

type Taken =
  | 'env'
  | 'pid'
  | 'ppid'
  | 'platform'
  | 'arch'
  | 'version'
  | 'versions'
  | 'execPath'
  | 'argv'
  | 'execArgv'
  | 'cwd'
  | 'nextTick'
  | 'uptime'
  | (typeof EMITTER_METHODS | typeof OWN_METHODS)[number]
  | 'kill'
  | 'getBuiltinModule'
  | 'exit'
  | 'stdout'
  | 'stderr';

export const process: Pick<NodeJS.Process, Taken> & { readonly isForked: boolean } = {
  ...{ env, pid, ppid, platform, arch, version, execPath },
  argv: [...liveProcess.argv],
  execArgv: [...liveProcess.execArgv],
  versions: { ...liveProcess.versions },
  /** It has a channel to its parent. */
  isForked: liveProcess.send !== undefined,
  ...allTaken(liveProcess, ['kill']),
  ...allTaken(liveProcess, EMITTER_METHODS, FOR_EVENTS),
  ...allTaken(liveProcess, OWN_METHODS, []),
  ...allTaken(liveProcess, ['getBuiltinModule'], FOR_LOADING),
  cwd: liveProcess.cwd.bind(liveProcess),
  exit: liveProcess.exit.bind(liveProcess),
  nextTick: liveProcess.nextTick.bind(liveProcess),
  uptime: liveProcess.uptime.bind(liveProcess),
  get stdout(): NodeJS.Process['stdout'] {
    return (streams[0]?.get?.call(liveProcess) ?? streams[0]?.value) as NodeJS.Process['stdout'];
  },
  get stderr(): NodeJS.Process['stderr'] {
    return (streams[1]?.get?.call(liveProcess) ?? streams[1]?.value) as NodeJS.Process['stderr'];
  },
};

const { performance } = getBuiltinModule('node:perf_hooks');

/** When this process began, in milliseconds since 1970. */
export const START_TIME: number = performance.timeOrigin + performance.now() - process.uptime() * 1000;

/** Milliseconds since 1970, on a clock that all processes share and that fake timers leave alone. */
export const wallTime = (): number => START_TIME + process.uptime() * 1000;

const RealDate = globalThis.Date;
export const parseDate: (text: string) => number = RealDate.parse;
export const timestamp = (): string => new RealDate(wallTime()).toISOString();

/** The names of Node's own modules, as they are loaded. */
export const { moduleLoadList } = liveProcess as NodeJS.Process & { moduleLoadList: readonly string[] };
