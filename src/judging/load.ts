import { prepareChunk, requireChunk } from '../model/chunks';
import type { Resource } from '../model/resource';
import { changedKeys, readWorld, type World } from '../tracking/kinds/world';
import type { Scope } from '../tracking/origin/trace';
import { runAsDetector } from '../tracking/running';
import type * as Judging from './index';

let loaded: typeof Judging | undefined;

/** Call it before any test runs. */
export const prepareJudging = (): void => prepareChunk('judging');

/** The probes, rules, reports, filters and known leaks. A clean file never asks for them. */
export const judging = (): typeof Judging =>
  (loaded ??= runAsDetector(() => requireChunk('judging') as typeof Judging));

/** The `expect` matcher, in the form that Vitest and Jest share. */
export function toHaveLeaked(this: object, ...args: unknown[]): Promise<{ pass: boolean; message(): string }> {
  return judging().matchLeaks(toHaveLeaked, this, args);
}

/** What has changed since `before`, which is mostly nothing. */
export function worldChanges(
  before: World,
  scope: Scope | undefined,
  original?: World,
  thorough?: boolean,
): Resource[] {
  const hasChanged = changedKeys(before, readWorld(thorough, before)).length > 0;
  return hasChanged ? judging().worldChanges(before, scope, original, thorough) : [];
}
