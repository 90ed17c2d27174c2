import type { Policy } from '../model/policy';
import type { Resource } from '../model/resource';
import type { Provenance } from '../probes/tracked';
import { idle, type Excuse } from './excuse';

/** A short timeout, unless the chain of timeouts that it is part of has gone on for longer than one may last. */
export const isShortTimer = (resource: Resource, { due }: Partial<Provenance>, { shortTimer }: Policy): boolean =>
  resource.kind === 'timer' &&
  resource.type === 'timeout' &&
  due !== undefined &&
  Math.max(resource.delay ?? Infinity, due - (resource.delay ?? 0)) <= shortTimer;

/** It is gone in a moment, so it holds nothing. What matters is what its code does. */
export const shortTimer: Excuse = (resource, provenance, policy) =>
  isShortTimer(resource, provenance, policy) ? idle('is still pending') : undefined;
