import { isBrowser, libraryOf } from '../../base/libraries';
import type { Resource, ResourceKinds } from '../../base/resource';
import { isDependencys, isProjectsOwn } from '../../track';
import { holding, idle, type Circumstances, type Harm, type Facts } from '../shared';

/** A timeout of up to this many milliseconds holds nothing, and runs late only by an effect. */
const SHORT = 1000;

/** A short timeout, unless the chain of timeouts that it is part of has gone on for longer than one may last. */
export const isShortTimer = (resource: Resource, { due }: Partial<Facts>): boolean =>
  resource.kind === 'timer' &&
  resource.type === 'timeout' &&
  due !== undefined &&
  Math.max(resource.delay ?? Infinity, due - (resource.delay ?? 0)) <= SHORT;

/** A short interval that has not ticked since its test ended. Only that tick shows whether it goes on. */
export const mayStopItself = (resource: Resource, { due = 0 }: Partial<Facts>): boolean =>
  resource.kind === 'timer' &&
  resource.type === 'interval' &&
  (resource.delay ?? Infinity) < SHORT &&
  due <= (resource.delay ?? 0);

/** Whether it has taken over the id of an earlier round. */
export const isLoop = ({ id }: Resource, { serial }: Partial<Facts>): boolean => id !== `timer:${serial}`;

export function harmOfTimer(timer: ResourceKinds['timer'], facts: Partial<Facts>, circumstances: Circumstances): Harm {
  const { policy, runner } = circumstances;
  const { calls = [], trace } = facts;
  // It is gone in a moment, so it holds nothing. What matters is what its code does.
  if (isShortTimer(timer, facts)) return idle('is still pending');
  const setter = calls.find((call) => !isBrowser(call.package));
  const harmless = libraryOf(setter?.package)?.harmlessTimer;
  if (harmless?.setBy.test(setter?.name ?? '')) return idle(harmless.evidence);
  if (timer.state === 'unrefed' && !policy.options.unrefed)
    return { leakCase: isProjectsOwn(calls) ? 'own code that can still run' : 'idle', evidence: 'is still pending' };
  const isLongTimeout = trace && timer.type === 'timeout' && timer.state === 'pending' && !isLoop(timer, facts);
  if (!isLongTimeout) return holding('is still pending', facts, circumstances);
  const goesWithWindow = runner.tearsDown && isBrowser(calls[0]?.package);
  if (!goesWithWindow && runner.waitsForHandles) return holding('is still pending', facts, circumstances);
  if (!goesWithWindow && runner.hasLaterFiles)
    return { leakCase: 'holds something', evidence: 'can go off in a later file' };
  return {
    leakCase: isDependencys(calls) ? "dependency's timeout that the runner drops" : 'own timeout that the runner drops',
    evidence: 'is still pending, and would go with its file',
  };
}
