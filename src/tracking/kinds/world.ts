import { types } from 'node:util';
import { peek } from '../../model/peek';
import { tracker } from '../tracker';
import { isUnread, readGlobal } from './globals';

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

const realCwd = process.cwd.bind(process);

function currentFolder(): string | undefined {
  try {
    return realCwd();
  } catch {
    // A test has deleted it.
    return undefined;
  }
}

const firstEnvironments = new WeakMap<object, unknown>();

/** Jest gives its sandbox a proxy for `process.env`. Any other proxy there is the user's. */
function environmentOf(realm: object): object {
  const env = peek(readGlobal(realm, 'process'), 'env') ?? {};
  if (realm !== globalThis && !firstEnvironments.has(realm)) firstEnvironments.set(realm, env);
  return types.isProxy(env) && env !== firstEnvironments.get(realm) ? {} : env;
}

export function readWorld(): World {
  const realm = tracker.realms.current;
  const world = new Map<string, unknown>([['cwd:', currentFolder()]]);
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(environmentOf(realm))))
    if (!PRIVATE_VARIABLES.test(name)) world.set(`env:${name}`, value);
  for (const name of Object.getOwnPropertyNames(realm))
    if (!PRIVATE_GLOBALS.test(name)) world.set(`global:${name}`, readGlobal(realm, name));
  for (const [name, members] of Object.entries(MEMBERS)) {
    for (const member of members) world.set(`global:${name}.${member}`, peek(world.get(`global:${name}`), member));
  }
  return world;
}

function isSame(key: string, before: unknown, now: unknown): boolean {
  if (isUnread(now)) return isUnread(before);
  if (!isUnread(before)) return Object.is(before, now);
  return now !== undefined && !before.wasReplacedBy(now, tracker.realms.current, key.slice('global:'.length));
}

/** The keys whose values differ. What is undefined counts as missing. */
export function changedKeys(before: World, now: World): string[] {
  return [...new Set([...before.keys(), ...now.keys()])].filter((key) => !isSame(key, before.get(key), now.get(key)));
}
