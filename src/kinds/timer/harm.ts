import { isDependencys } from '../../core';
import { isBrowser, libraryOf } from '../../libraries';
import type { Policy } from '../../model/policy';
import type { Resource, ResourceKinds } from '../../model/resource';
import { holding, idle, type Circumstances, type Harm, type Provenance } from '../shared';

/** A short timeout, unless the chain of timeouts that it is part of has gone on for longer than one may last. */
export const isShortTimer = (resource: Resource, { due }: Partial<Provenance>, { shortTimer }: Policy): boolean =>
  resource.kind === 'timer' &&
  resource.type === 'timeout' &&
  due !== undefined &&
  Math.max(resource.delay ?? Infinity, due - (resource.delay ?? 0)) <= shortTimer;

/** Whether it has taken over the id of an earlier round. */
const isLoop = ({ id }: Resource, { serial }: Partial<Provenance>): boolean => id !== `timer:${serial}`;

export function harmOfTimer(
  timer: ResourceKinds['timer'],
  facts: Partial<Provenance>,
  circumstances: Circumstances,
): Harm {
  const { policy, surroundings } = circumstances;
  const { calls = [], trace } = facts;
  // It is gone in a moment, so it holds nothing. What matters is what its code does.
  if (isShortTimer(timer, facts, policy)) return idle('is still pending');
  const setter = calls.find((call) => !isBrowser(call.package));
  const harmless = libraryOf(setter?.package)?.harmlessTimer;
  if (harmless?.setBy.test(setter?.name ?? '')) return idle(harmless.evidence);
  if (timer.state === 'unrefed' && !policy.options.unrefed) return idle('is still pending');
  const isLongTimeout = trace && timer.type === 'timeout' && timer.state === 'pending' && !isLoop(timer, facts);
  if (!isLongTimeout) return holding('is still pending', facts, circumstances);
  const goesWithWindow = surroundings.tearsDown && isBrowser(calls[0]?.package);
  if (!goesWithWindow && surroundings.waitsForHandles) return holding('is still pending', facts, circumstances);
  if (!goesWithWindow && surroundings.hasLaterFiles) return { rule: 'holds', evidence: 'can go off in a later file' };
  return {
    rule: 'holds',
    evidence: 'is still pending, and would go with its file',
    mildest: isDependencys(calls) ? 'count' : 'warn',
  };
}
