import type { PromiseRecord } from './kinds/promise-record';
import type { OnRun } from './late-work';
import type { Scope } from './origin/trace';
import type { Family, Selection, Tracked } from './ownership/ledger';
import type { Realm } from './ownership/realms';
import { tracker } from './tracker';

// What the rest of the package may ask of the tracker, and tell it. `life-cycle.ts` has what a guard tells it.

/** The open resources of one family, or of all, oldest first. */
export const listOpen = <T extends object>(family: Family<T> | undefined, selection: Selection): Tracked<T>[] =>
  tracker.ledger.listOpen(family, selection);

export const hasClosing = (family: Family<object>, selection: Selection): boolean =>
  tracker.ledger.hasClosing(family, selection);

/** The pending promises, oldest first. */
export const listPending = (selection: Selection): PromiseRecord[] => tracker.promises.listPending(selection);

export const hasAnything = (selection: Selection): boolean =>
  listPending(selection).length > 0 || listOpen(undefined, selection).length > 0;

/** All that is made from now on has a higher serial number. */
export const latestSerial = (): number => tracker.ledger.latestSerial();

/** The test that is running, if just one is, and else the top level of its file. */
export const runningScope = (): Scope | undefined => tracker.context.suspect;

export const hasFault = (): boolean => tracker.faults.hasAny;

/** Fails the check that follows a fault of tracking. */
export const throwIfFaulted = (): void => tracker.faults.throwIfAny();

/** `process.env` as the tests see it, which under Jest is a copy. */
export const testsEnvironment = (): NodeJS.ProcessEnv => tracker.realms.current.process.env;

/** Makes known the sandbox that an entry point was just loaded from. */
export const adoptRealm = (realm: Realm): void => tracker.realms.adopt(realm);

/** Runs `fn`, whose first few promises only carry its result to the runner. */
export const withPlumbing = <T>(promises: number, fn: () => T): T => tracker.promises.withPlumbing(promises, fn);

/** Has `onRun` called whenever a timer, a listener's record or a promise's record runs from now on. */
export const watchRuns = (subject: object, onRun: OnRun): void => tracker.lateWork.watch(subject, onRun);

/** Begins a scope's last nap, or begins it anew. */
export const beginNap = (scope: Scope): void => tracker.lateWork.beginNap(scope);

/** How far into its scope's nap a timer is due. */
export const dueOf = (timer: object, length: number, scope: Scope | undefined): number =>
  tracker.lateWork.dueOf(timer, length, scope);

/** The global object that the tests see. */
export const testsRealm = (): Realm => tracker.realms.current;
