import { isTracking, startTracking } from './hooks/install';
import { narrowTracking } from './hooks/widening';
import { scanDescriptors } from './kinds/foreign-descriptors';
import { forgetPositions } from './origin/source-maps';
import type { Scope } from './origin/trace';
import type { Selection } from './ownership/ledger';
import { disownRunnersPromises } from './ownership/runner-promises';
import { tracker } from './tracker';

// What a guard, or a check by hand, tells the tracker as a file and its tests go by.

/** Gives the serial number after which everything is this file's. `stackBudget` is the user's choice, if any. */
export function beginFile(topLevel: Scope, stackBudget: number | undefined): number {
  tracker.budget.beginFile(stackBudget);
  if (isTracking()) scanDescriptors(undefined, 'quick');
  tracker.context.suspect = topLevel;
  return tracker.ledger.latestSerial();
}

/** Starts tracking for a file. Until `stopLoading`, code outside every scope is taken to be `loading`. */
export function trackFile(loading: Scope | undefined): void {
  startTracking();
  // The file before this one may have failed to load, and so never have ended.
  narrowTracking();
  forgetPositions();
  if (loading) tracker.context.defaultScope = loading;
}

export function stopLoading(topLevel: Scope, since: number): void {
  if (tracker.context.defaultScope !== topLevel) return;
  tracker.context.defaultScope = undefined;
  topLevel.spareStacks = 0;
  // The runner's own chain of awaits began while the top level ran, and must not carry that scope on.
  disownRunnersPromises({ since, includes: (scope) => scope === topLevel });
  tracker.context.handOver(undefined);
}

/** For when a pending promise may fail a test, and so needs its line. */
export function followAllPromises(): void {
  tracker.budget.widen();
}

/** Gives the serial number of a snapshot that is taken by hand. */
export const markSnapshot = (): number => tracker.ledger.latestSerial() || tracker.ledger.nextSerial();

export const refillBudget = (): void => tracker.budget.refill();

export const creditTest = (): void => tracker.budget.creditTest();

/** Says who answers for what is opened outside every scope. */
export function setRunningScope(scope: Scope): void {
  tracker.context.suspect = scope;
}

/** Stops following the promises of a scope that has been judged. */
export function forgetPromises(scope: Scope, selection: Selection): void {
  scope.tracksPromises = false;
  tracker.promises.forget(tracker.promises.listPending(selection));
}

/** Forgets what has closed since the given serial number. */
export const forgetClosed = (since: number): void => tracker.ledger.sweep(since);

export function endFile(topLevel: Scope, wasTracked: boolean): void {
  if (wasTracked) narrowTracking();
  if (wasTracked) tracker.context.defaultScope ??= tracker.installation.pinned?.scope;
  if (tracker.context.suspect === topLevel) tracker.context.suspect = undefined;
}

/** Unrefs what these scopes hold, and all that they go on to make, so that the run can end. */
export function releaseScopes(scopes: Iterable<Scope>): void {
  for (const scope of scopes) scope.released = true;
  tracker.ledger.unrefReleased();
}
