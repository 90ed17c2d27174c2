import { tracker } from '../tracker';

/** The settings that all tests share, by keys such as `env:HOME`, `global:console.log` and `cwd:`. */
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

/** Stands for a global that is made on first use. Reading it would load a module, or print a warning. */
class Unread {
  constructor(readonly get: () => unknown) {}
}

const realCwd = process.cwd.bind(process);

function attempt(read: () => unknown): unknown {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function valueOf(realm: object, name: string): unknown {
  const descriptor: { get?: () => unknown; value?: unknown } | undefined = Object.getOwnPropertyDescriptor(realm, name);
  const get = descriptor?.get;
  if (!get) return descriptor?.value;
  if (/lazy|require|defineProperty|native code/i.test(Function.prototype.toString.call(get))) return new Unread(get);
  // One that differs from read to read says nothing.
  const value = attempt(() => get.call(realm));
  return Object.is(
    value,
    attempt(() => get.call(realm)),
  )
    ? value
    : undefined;
}

export function readWorld(): World {
  const realm = tracker.realms.current;
  const world = new Map<string, unknown>([['cwd:', attempt(realCwd)]]);
  for (const [name, value] of Object.entries(realm.process.env))
    if (!PRIVATE_VARIABLES.test(name)) world.set(`env:${name}`, value);
  for (const name of Object.getOwnPropertyNames(realm))
    if (!PRIVATE_GLOBALS.test(name)) world.set(`global:${name}`, valueOf(realm, name));
  for (const [name, members] of Object.entries(MEMBERS)) {
    for (const member of members)
      world.set(
        `global:${name}.${member}`,
        attempt(() => Reflect.get(Reflect.get(realm, name) as object, member)),
      );
  }
  return world;
}

function isSame(key: string, before: unknown, now: unknown): boolean {
  if (now instanceof Unread) return before instanceof Unread;
  if (!(before instanceof Unread)) return Object.is(before, now);
  // It has been made since, or replaced. Its getter tells which, and puts its own value in place as it does so.
  const [realm, name] = [tracker.realms.current, key.slice('global:'.length)];
  const current = Object.getOwnPropertyDescriptor(realm, name);
  const original = attempt(() => before.get.call(realm));
  if (current) Reflect.defineProperty(realm, name, current);
  else Reflect.deleteProperty(realm, name);
  return original === now;
}

/** The keys whose values differ. What is undefined counts as missing. */
export function changedKeys(before: World, now: World): string[] {
  return [...new Set([...before.keys(), ...now.keys()])].filter((key) => !isSame(key, before.get(key), now.get(key)));
}
