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

type Property = readonly [owner: object, key: string, descriptor: PropertyDescriptor | undefined];

const propertiesOf = (owner: object, keys: readonly string[]): Property[] =>
  keys.map((key) => [owner, key, Reflect.getOwnPropertyDescriptor(owner, key)]);

const FOR_PATHS = [...propertiesOf(path, Object.keys(path)), ...propertiesOf(liveProcess, ['cwd'])];
const FOR_ALL = [
  ...FOR_PATHS,
  ...propertiesOf(
    fs,
    Object.keys(fs).filter((name) => /Sync$|^Stats$|^Dirent$/.test(name)),
  ),
  // mock-fs replaces these.
  ...propertiesOf(bindingOf('fs') ?? {}, Object.keys(bindingOf('fs') ?? {})),
  ...propertiesOf(liveProcess, 'env platform versions emit on removeListener listenerCount _kill'.split(' ')),
  ...propertiesOf(globalThis.JSON, ['parse', 'stringify']),
  ...propertiesOf(globalThis, ['JSON', 'process']),
];

function put([owner, key, descriptor]: Property): void {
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
    const [owner, key] = [original[0], original[1]];
    const current: TypedPropertyDescriptor<unknown> | undefined = Reflect.getOwnPropertyDescriptor(owner, key);
    const first: TypedPropertyDescriptor<unknown> | undefined = original[2];
    // Node's own accessors put their value in their place on first use.
    if (current?.value === first?.value ? current?.get === first?.get : first?.get && owner !== globalThis) continue;
    replaced.push([owner, key, current]);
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

export const accessSync = taken(fs, 'accessSync');
export const appendFileSync = taken(fs, 'appendFileSync');
export const closeSync = taken(fs, 'closeSync');
export const existsSync = taken(fs, 'existsSync');
export const fstatSync = taken(fs, 'fstatSync');
export const lstatSync = taken(fs, 'lstatSync');
export const mkdirSync = taken(fs, 'mkdirSync');
export const mkdtempSync = taken(fs, 'mkdtempSync');
export const openSync = taken(fs, 'openSync');
export const readdirSync = taken(fs, 'readdirSync');
export const readFileSync = taken(fs, 'readFileSync');
export const readlinkSync = taken(fs, 'readlinkSync');
export const realpathSync = taken(fs, 'realpathSync');
export const renameSync = taken(fs, 'renameSync');
export const rmSync = taken(fs, 'rmSync');
export const statSync = taken(fs, 'statSync');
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
export const { format, inspect, isDeepStrictEqual, parseEnv, stripVTControlCharacters } = util;
export const types: typeof util.types = { ...util.types };
export const { setTimeout, clearTimeout, setImmediate, clearImmediate } = getBuiltinModule('node:timers');
export const { queueMicrotask } = globalThis;

export const JSON: Pick<typeof globalThis.JSON, 'parse' | 'stringify'> = {
  parse: globalThis.JSON.parse,
  stringify: globalThis.JSON.stringify,
};

const { env, pid, ppid, platform, arch, version, execPath } = liveProcess;
const EMITTER_METHODS = ['on', 'once', 'off', 'prependListener', 'prependOnceListener', 'listenerCount'] as const;
const streams = (['stdout', 'stderr'] as const).map((name) => Reflect.getOwnPropertyDescriptor(liveProcess, name));

export const process = {
  ...{ env, pid, ppid, platform, arch, version, execPath },
  argv: [...liveProcess.argv],
  execArgv: [...liveProcess.execArgv],
  versions: { ...liveProcess.versions },
  /** It has a channel to its parent. */
  isForked: liveProcess.send !== undefined,
  ...allTaken(liveProcess, [...EMITTER_METHODS, 'kill']),
  ...allTaken(liveProcess, ['getuid', 'geteuid', 'memoryUsage', 'availableMemory', 'getActiveResourcesInfo'], []),
  getBuiltinModule: ((id: string) => withOriginals(() => getBuiltinModule(id))) as NodeJS.Process['getBuiltinModule'],
  cwd: liveProcess.cwd.bind(liveProcess),
  exit: liveProcess.exit.bind(liveProcess),
  nextTick: liveProcess.nextTick.bind(liveProcess),
  uptime: liveProcess.uptime.bind(liveProcess),
  get stdout(): NodeJS.WriteStream {
    return (streams[0]?.get?.call(liveProcess) ?? streams[0]?.value) as NodeJS.WriteStream;
  },
  get stderr(): NodeJS.WriteStream {
    return (streams[1]?.get?.call(liveProcess) ?? streams[1]?.value) as NodeJS.WriteStream;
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
