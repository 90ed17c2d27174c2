import { types } from '../../base/builtins';
import { nameOfFunction, peek } from '../../base/peek';
import type { Resource } from '../../base/resource';
import { printable } from '../../base/text';
import { callsBehind, Trace, type Scope } from '../../track';
import { build, mockingTool, type Details } from '../shared';
import { changeCalls, FAKE_CLOCK, isKnownSpy } from './calls';
import { changedKeys, ENVIRONMENT, INTERCEPTORS, isSame, readWorld, type World } from './world';

// What every fake clock replaces, as far as it is there.
export const CLOCK =
  /^global:((set|clear)(Timeout|Interval|Immediate)|Date(\.now)?|(request|cancel)(AnimationFrame|IdleCallback)|performance|queueMicrotask|Intl|Temporal)$/;

/** One change stands for all the variables that went with the old object. */
const REPLACED_ENVIRONMENT = 'global:process.env';

function isFake(value: unknown): boolean {
  // Sinon's Date is a proxy, which cannot be asked.
  if (types.isProxy(value)) return changeCalls.lines.get(FAKE_CLOCK) !== undefined;
  return (
    typeof value === 'function' &&
    (['clock', 'isMock', 'isFake'].some((key) => peek(value, key)) || /^bound #create/.test(nameOfFunction(value)))
  );
}

export const hasFakeClock = (world: World): boolean =>
  [...world].some(([key, value]) => CLOCK.test(key) && isFake(value));

function describe(key: string, before: World, now: World): Details<'state'> {
  const [type = '', name = ''] = key.split(/:(.*)/s);
  const verb =
    key === REPLACED_ENVIRONMENT
      ? 'changed'
      : before.get(key) === undefined
        ? 'set'
        : now.get(key) === undefined
          ? 'deleted'
          : 'changed';
  const fix = verb === 'set' ? 'delete it after the test' : 'put the old value back after the test';
  if (type === 'cwd')
    return {
      type,
      name: 'cwd',
      state: 'changed',
      description: 'the working directory was changed',
      fix: 'process.chdir(original)',
    };
  if (type === 'env')
    return { type, name, state: 'changed', description: `process.env.${printable(name)} was ${verb}`, fix };
  return {
    type: 'global',
    name,
    state: 'changed',
    description: `${type === 'module' ? 'the function' : 'the global'} ${printable(name)} was ${verb === 'changed' ? 'replaced' : verb}`,
    fix,
  };
}

function fakeClock(): Details<'state'> {
  const fix = mockingTool().restoreClock;
  return { type: 'fake-timers', name: 'fake timers', state: 'changed', description: 'fake timers were left on', fix };
}

const isAsIn = (original: World, key: string, now: World): boolean =>
  key === REPLACED_ENVIRONMENT
    ? !changedKeys(original, now).some((other) => other.startsWith('env:'))
    : isSame(key, original.get(key), now.get(key));

/** One change of the world, which may show under several keys. */
export interface Change {
  readonly key: string;
  readonly resource: Resource;
}

/** What differs in `now`. Putting back what one of the `originals` had is no change: it mends what other code left. */
export function changesBetween(
  before: World,
  now: World,
  scope: Scope | undefined,
  originals: readonly (World | undefined)[] = [],
): Change[] {
  const changed = changedKeys(before, now);
  if (changed.length === 0) return [];
  const isOtherEnvironment =
    changed.includes(ENVIRONMENT) && changed.filter((key) => key.startsWith('env:') && !now.has(key)).length > 1;
  if (isOtherEnvironment) changed.push(REPLACED_ENVIRONMENT);
  const keys = changed.filter(
    (key) =>
      !/^(library|object):/.test(key) &&
      !(isOtherEnvironment && key.startsWith('env:')) &&
      !originals.some((original) => original && isAsIn(original, key, now)) &&
      !changeCalls.excused.has(key) &&
      !isKnownSpy(now.get(key)) &&
      // A member goes with its object.
      !(key.startsWith('global:') && key.includes('.') && changed.includes(key.slice(0, key.indexOf('.')))),
  );
  const change = (key: string, lineKey: string, details: Details<'state'>): Change => {
    const line = changeCalls.lines.get(lineKey);
    const trace = line && (line.scope === scope || scope?.type !== 'test') ? line : new Trace(scope);
    const calls = callsBehind(trace).filter(({ role }) => role === 'project');
    return { key, resource: build('state', `state:${details.type}:${details.name}`, details, { scope, trace, calls }) };
  };
  const isFaked = hasFakeClock(now);
  const interceptors = INTERCEPTORS.filter(
    (one) =>
      changed.includes(`library:${one.description}`) &&
      now.has(`library:${one.description}`) &&
      keys.some((key) => one.keys.test(key)),
  );
  const clockKey = isFaked && !hasFakeClock(before) ? keys.find((key) => CLOCK.test(key)) : undefined;
  return [
    ...keys
      .filter((key) => !(isFaked && CLOCK.test(key)) && !interceptors.some((one) => one.keys.test(key)))
      .map((key) => change(key, key, describe(key, before, now))),
    ...interceptors.map(({ description, fix }) =>
      change('global:fetch', '', { type: 'global', name: 'fetch', state: 'changed', description, fix }),
    ),
    ...(clockKey ? [change(clockKey, FAKE_CLOCK, fakeClock())] : []),
  ];
}

/** What has changed since `before`. */
export const worldChanges = (
  before: World,
  scope: Scope | undefined,
  originals?: readonly (World | undefined)[],
  thorough?: boolean,
): Resource[] => changesBetween(before, readWorld(thorough, before), scope, originals).map(({ resource }) => resource);
