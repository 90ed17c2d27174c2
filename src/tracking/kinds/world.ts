import { types } from 'node:util';
import { hiddenKey, ownDescriptor, peek } from '../../model/peek';
import { tracker } from '../tracker';
import { isUnread, readGlobal } from './globals';

/** The settings that all tests share, by keys such as `env:HOME`, `global:console.log`, `module:fs.stat` and `cwd:`. */
export type World = ReadonlyMap<string, unknown>;

// What runners and libraries keep for themselves.
const PRIVATE_VARIABLES = /^(HAVELEAKED_|VITEST|JEST_|NODE_TEST_|NODE_V8_COVERAGE)/;
const PRIVATE_GLOBALS = /^(_|\d|(event|length|regeneratorRuntime)$)/;
const MEMBERS = {
  console: ['log', 'info', 'warn', 'error', 'debug'],
  Date: ['now'],
  Math: ['random'],
  process: ['exit', 'cwd', 'platform', 'argv'],
};
const CORE_MODULES = ['fs', 'fs/promises', 'os', 'path', 'http', 'https', 'net', 'dns', 'child_process', 'crypto'];
// graceful-fs replaces these for good as it loads.
const PATCHED_FOR_GOOD = /^module:fs\.close(Sync)?$/;
// From Node 22 on, any look at one of these loads its module, and the first of them takes tens of milliseconds.
const COSTLY_GLOBALS =
  /^(FormData|Headers|Request|Response|(Message|Close|Error)Event|WebSocket|EventSource|\w*Stream\w*|\w+QueuingStrategy|\w*Crypto\w*|File|Navigator)$/;
const HAS_COSTLY_GLOBALS = parseInt(process.versions.node) >= 22;
/** Is set while a server of msw listens, which it notes on the global object under one of these symbols. */
export const MSW_LISTENS = 'library:msw';
const MSW_MARKS = ['setup-server', 'interceptor-source'];
const SKIPPED = Symbol('skipped');

const realCwd = process.cwd.bind(process);
const realEnvironment = process.env;
const { moduleLoadList } = process as NodeJS.Process & { moduleLoadList: string[] };
const firstEnvironments = new WeakMap<object, unknown>();
const functionsByModule = new Map<string, readonly (readonly [key: string, name: string])[]>();

function currentFolder(): string | undefined {
  try {
    return realCwd();
  } catch {
    // A test has deleted it.
    return undefined;
  }
}

function readEnvironment(realm: object, world: Map<string, unknown>): void {
  const env = (peek(readGlobal(realm, 'process'), 'env') ?? {}) as Record<string, unknown>;
  // Jest gives its sandbox a proxy for `process.env`. Any other proxy there is the user's.
  if (realm !== globalThis && !firstEnvironments.has(realm)) firstEnvironments.set(realm, env);
  const isRunners = env === realEnvironment || env === firstEnvironments.get(realm);
  for (const name of isRunners || !types.isProxy(env) ? Object.keys(env) : [])
    if (!PRIVATE_VARIABLES.test(name))
      world.set(
        `env:${name}`,
        env === realEnvironment ? env[name] : Reflect.getOwnPropertyDescriptor(env, name)?.value,
      );
}

function readCoreModules(world: Map<string, unknown>): void {
  for (const id of CORE_MODULES) {
    if (!functionsByModule.has(id) && !moduleLoadList.includes(`NativeModule ${id}`)) continue;
    const exports = process.getBuiltinModule(id) as object;
    const functions =
      functionsByModule.get(id) ??
      Object.keys(exports)
        .filter((name) => /^[a-z]/.test(name) && typeof peek(exports, name) === 'function')
        .map((name) => [`module:${id}.${name}`, name] as const)
        .filter(([key]) => !PATCHED_FOR_GOOD.test(key));
    functionsByModule.set(id, functions);
    for (const [key, name] of functions) world.set(key, ownDescriptor(exports, name)?.value);
  }
}

/** Only a `thorough` reading has the globals that are costly to look at. */
export function readWorld(thorough: boolean = true): World {
  const realm = tracker.realms.current;
  const skips = !thorough && HAS_COSTLY_GLOBALS && realm === globalThis;
  const world = new Map<string, unknown>([['cwd:', currentFolder()]]);
  readEnvironment(realm, world);
  for (const name of Object.getOwnPropertyNames(realm))
    if (!PRIVATE_GLOBALS.test(name))
      world.set(`global:${name}`, skips && COSTLY_GLOBALS.test(name) ? SKIPPED : readGlobal(realm, name));
  for (const [name, members] of Object.entries(MEMBERS)) {
    for (const member of members) world.set(`global:${name}.${member}`, peek(world.get(`global:${name}`), member));
  }
  readCoreModules(world);
  if (MSW_MARKS.some((mark) => hiddenKey(realm, mark))) world.set(MSW_LISTENS, true);
  return world;
}

export function isSame(key: string, before: unknown, now: unknown): boolean {
  if (Object.is(before, now) || before === SKIPPED || now === SKIPPED) return true;
  // The module has been loaded since.
  if (before === undefined && key.startsWith('module:')) return true;
  if (isUnread(now)) return isUnread(before);
  return (
    isUnread(before) &&
    now !== undefined &&
    !before.wasReplacedBy(now, tracker.realms.current, key.slice('global:'.length))
  );
}

/** The keys whose values differ. What is undefined counts as missing. */
export function changedKeys(before: World, now: World): string[] {
  const keys: string[] = [];
  for (const [key, value] of before) if (!isSame(key, value, now.get(key))) keys.push(key);
  for (const [key, value] of now) if (!before.has(key) && !isSame(key, undefined, value)) keys.push(key);
  return keys;
}
