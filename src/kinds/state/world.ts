import { moduleLoadList, process, types } from '../../base/builtins';
import { fromCatalogue, type Library } from '../../base/libraries';
import { hiddenKey, peek } from '../../base/peek';
import { testsRealm } from '../../track';
import { isUnread, readGlobal } from '../shared';

/** The settings that all tests share, by keys such as `env:HOME`, `global:console.log`, `module:fs.stat` and `cwd:`. */
export type World = ReadonlyMap<string, unknown>;

/** For each setting in turn, the two halves of its key and its value. It is cheaper to make and compare than a map. */
type Reading = unknown[];

// What runners keep for themselves.
const NOT_THE_USERS = /^env:(HAVELEAKED_|VITEST|JEST_|NODE_TEST_|NODE_V8_COVERAGE)/;
const REPLACED_FOR_GOOD = new Set(fromCatalogue('replaces').flat());
const PRIVATE_GLOBALS = /^(_|\d|(event|length|regeneratorRuntime)$)/;
const MEMBERS = Object.entries({
  console: ['log', 'info', 'warn', 'error', 'debug'],
  Date: ['now'],
  Math: ['random'],
  process: ['exit', 'cwd', 'platform', 'argv'],
}).map(([name, members]) => [name, `global:${name}.`, members] as const);
const CORE_MODULES = 'fs fs/promises os path http https net tls dns child_process crypto'
  .split(' ')
  .map((id) => [id, `module:${id}.`] as const);
// From Node 22 on, any look at one of these loads its module, and the first of them takes tens of milliseconds.
const COSTLY_GLOBALS =
  /^(FormData|Headers|Request|Response|(Message|Close|Error)Event|WebSocket|EventSource|\w*Stream\w*|\w+QueuingStrategy|\w*Crypto\w*|File|Navigator)$/;
const HAS_COSTLY_GLOBALS = parseInt(process.versions.node) >= 22;
/** While one of these is at work, the world has the key `library:` and its description. */
export const INTERCEPTORS: NonNullable<Library['intercepts']>[] = fromCatalogue('intercepts');
/** The key of the object that holds the variables. A copy in its place is no change by itself. */
export const ENVIRONMENT = 'object:process.env';

const SKIPPED = Symbol('skipped');

const realEnvironment = process.env;
const firstEnvironments = new WeakMap<object, unknown>();
const modules = new Map<string, { readonly exports: object; readonly names: readonly string[] }>();
const namesSeen = new Map<string, 'private' | 'costly' | 'plain'>();
const readings = new WeakMap<World, Reading>();

function currentFolder(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // A test has deleted it.
    return undefined;
  }
}

function readEnvironment(realm: object, reading: Reading): void {
  const env = (peek(readGlobal(realm, 'process'), 'env') ?? {}) as Record<string, unknown>;
  // Jest gives its sandbox a proxy for `process.env`. Any other proxy there is the user's.
  if (realm !== globalThis && !firstEnvironments.has(realm)) firstEnvironments.set(realm, env);
  reading.push(ENVIRONMENT, '', env);
  const isRunners = env === realEnvironment || env === firstEnvironments.get(realm);
  // Unlike `Object.keys`, this does not ask the system about each variable.
  for (const name of isRunners || !types.isProxy(env) ? Object.getOwnPropertyNames(env) : [])
    reading.push(
      'env:',
      name,
      env === realEnvironment ? env[name] : Reflect.getOwnPropertyDescriptor(env, name)?.value,
    );
}

function readCoreModules(thorough: boolean, reading: Reading): void {
  for (const [id, prefix] of CORE_MODULES) {
    // A thorough reading loads them all, or it would miss a test that loads one and changes it.
    if (!modules.has(id) && (thorough || moduleLoadList.includes(`NativeModule ${id}`))) {
      const exports = process.getBuiltinModule(id) as object;
      const names = Object.keys(exports).filter(
        (name) => /^[a-z]/.test(name) && typeof peek(exports, name) === 'function',
      );
      modules.set(id, { exports, names });
    }
    const { exports, names = [] } = modules.get(id) ?? {};
    for (const name of names) reading.push(prefix, name, Object.getOwnPropertyDescriptor(exports, name)?.value);
  }
}

function readGlobals(realm: object, thorough: boolean, reading: Reading): void {
  const skips = !thorough && HAS_COSTLY_GLOBALS && realm === globalThis;
  for (const name of Object.getOwnPropertyNames(realm)) {
    if (!namesSeen.has(name))
      namesSeen.set(name, PRIVATE_GLOBALS.test(name) ? 'private' : COSTLY_GLOBALS.test(name) ? 'costly' : 'plain');
    const sort = namesSeen.get(name);
    if (sort !== 'private')
      reading.push('global:', name, skips && sort === 'costly' ? SKIPPED : readGlobal(realm, name));
  }
  for (const [name, prefix, members] of MEMBERS) {
    const owner = readGlobal(realm, name);
    for (const member of members) reading.push(prefix, member, peek(owner, member));
  }
}

/**
 * Only a `thorough` reading has the globals that are costly to look at. If nothing has changed since `earlier`, as
 * after most tests, that same world is given again.
 */
export function readWorld(thorough: boolean = true, earlier?: World): World {
  const realm = testsRealm();
  const reading: Reading = ['cwd:', '', currentFolder()];
  readEnvironment(realm, reading);
  readGlobals(realm, thorough, reading);
  readCoreModules(thorough, reading);
  for (const { marks, description } of INTERCEPTORS)
    if (marks.some((mark) => hiddenKey(realm, mark))) reading.push('library:', description, true);

  const before = earlier && readings.get(earlier);
  if (earlier && before?.length === reading.length && before.every((item, index) => Object.is(item, reading[index])))
    return earlier;
  const world = new Map<string, unknown>();
  for (let index = 0; index < reading.length; index += 3) {
    const key = (reading[index] as string) + (reading[index + 1] as string);
    if (!NOT_THE_USERS.test(key) && !REPLACED_FOR_GOOD.has(key)) world.set(key, reading[index + 2]);
  }
  readings.set(world, reading);
  return world;
}

const OFTEN_REPLACED = ['setTimeout', 'Date', 'fetch'];

/** A few values of which one changes with most changes of the world, for a fifth of a reading's cost. */
export function sampleWorld(): unknown[] {
  const [realm, reading] = [testsRealm(), [] as Reading];
  readEnvironment(realm, reading);
  const variables = reading.filter((item) => typeof item === 'string').join();
  return [
    variables,
    currentFolder(),
    // A sandbox is slow to list.
    realm === globalThis && Object.keys(realm).length,
    ...OFTEN_REPLACED.map((name) => readGlobal(realm, name)),
  ];
}

export function isSame(key: string, before: unknown, now: unknown): boolean {
  if (Object.is(before, now) || before === SKIPPED || now === SKIPPED) return true;
  // The module has been loaded since.
  if (before === undefined && key.startsWith('module:')) return true;
  if (isUnread(now)) return isUnread(before);
  return isUnread(before) && now !== undefined && !before.wasReplacedBy(now, testsRealm(), key.slice('global:'.length));
}

/** The keys whose values differ. What is undefined counts as missing. */
export function changedKeys(before: World, now: World): string[] {
  const keys: string[] = [];
  if (before === now) return keys;
  for (const [key, value] of before) if (!isSame(key, value, now.get(key))) keys.push(key);
  for (const [key, value] of now) if (!before.has(key) && !isSame(key, undefined, value)) keys.push(key);
  return keys;
}
