import { requireChunk } from '../base/chunks';
import type * as Check from '../check';

/** The checks by hand are loaded only by a test that uses the matcher. */
export function toHaveLeaked(this: ThisParameterType<typeof Check.toHaveLeaked>, ...args: unknown[]): unknown {
  return (requireChunk('check') as typeof Check).toHaveLeaked.apply(this, args);
}
