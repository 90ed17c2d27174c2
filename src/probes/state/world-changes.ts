import { holderOf, nameOfFunction } from '../../model/peek';
import type { Resource } from '../../model/resource';
import { printable } from '../../model/text';
import { isChangeExcused, knownSpies } from '../../tracking/kinds/state-changers';
import { changedKeys, readWorld, type World } from '../../tracking/kinds/world';
import { Trace, type Scope } from '../../tracking/origin/trace';
import { build, type Details } from '../tracked';
import { mockingTool } from './mocking-tool';

// What every fake clock replaces, as far as it is there.
const CLOCK =
  /^global:((set|clear)(Timeout|Interval|Immediate)|Date(\.now)?|(request|cancel)(AnimationFrame|IdleCallback)|performance|queueMicrotask|Intl|Temporal)$/;

function isFake(value: unknown): boolean {
  return (
    typeof value === 'function' &&
    (['clock', 'isMock', 'isFake'].some((key) => holderOf(value, key)) || /^bound #create/.test(nameOfFunction(value)))
  );
}

const hasFakeClock = (world: World): boolean => [...world].some(([key, value]) => CLOCK.test(key) && isFake(value));

function describe(key: string, before: World, now: World): Details<'state'> {
  const [type = '', name = ''] = key.split(/:(.*)/s);
  const verb = before.get(key) === undefined ? 'set' : now.get(key) === undefined ? 'deleted' : 'changed';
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
    description: `the global ${printable(name)} was ${verb === 'changed' ? 'replaced' : verb}`,
    fix,
  };
}

function fakeClock(): Details<'state'> {
  const fix = {
    vitest: 'vi.useRealTimers()',
    jest: 'jest.useRealTimers()',
    other: 'mock.timers.reset(), or clock.restore()',
  }[mockingTool()];
  return { type: 'fake-timers', name: 'fake timers', state: 'changed', description: 'fake timers were left on', fix };
}

/** What has changed since `before`. Putting back what `original` had is no change: it mends what another test left. */
export function worldChanges(before: World, scope: Scope | undefined, original: World = before): Resource[] {
  const now = readWorld();
  const differing = new Set(changedKeys(original, now));
  const spies = knownSpies();
  const keys = changedKeys(before, now).filter(
    (key) => differing.has(key) && !isChangeExcused(key) && !spies.has(now.get(key) ?? {}),
  );
  const isFaked = hasFakeClock(now);
  const changes = [
    ...keys.filter((key) => !(isFaked && CLOCK.test(key))).map((key) => describe(key, before, now)),
    ...(isFaked && !hasFakeClock(before) && keys.some((key) => CLOCK.test(key)) ? [fakeClock()] : []),
  ];
  return changes.map((details) =>
    build('state', `state:${details.type}:${details.name}`, details, { scope, trace: new Trace(scope), calls: [] }),
  );
}
