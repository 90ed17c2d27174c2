import { queueMicrotask } from '../../base/builtins';
import { ownDescriptor } from '../../base/peek';
import {
  allRealms,
  context,
  currentTrace,
  enrol,
  EVERYTHING,
  findAwaiters,
  ledger,
  patchProperty,
  runAsDetector,
  safely,
  setPromiseRecorder,
  undoAll,
  whenLettingGo,
  type Realm,
  type Scope,
  type Selection,
  type Trace,
  type Undo,
} from '../../track';
import type { PromiseRecord } from './record';
import { promiseRecords } from './records';

/** Finds the line of each `await` that got no stack. */
export function locateAwaits(records: readonly PromiseRecord[]): void {
  const unknown = records.filter(({ awaited, listed }) => awaited && listed);
  const stacks = findAwaiters(unknown.map(({ awaited }) => awaited as object));
  for (const [index, stack] of stacks.entries()) promiseRecords.supplyStack(unknown[index] as PromiseRecord, stack);
}

/** `then` reads `Symbol.species` and `await` does not. This getter answers as the built-in one does. */
function watchThen({ Promise }: Realm): Undo | undefined {
  const read = ownDescriptor(Promise, Symbol.species)?.get;
  function get(this: unknown): unknown {
    // The hook passes over a promise that is made outside every scope.
    if (currentTrace()) promiseRecords.noteThen();
    return read?.call(this);
  }
  return read && patchProperty('promise species', Promise, Symbol.species, { get });
}

/** Starts keeping a record of each promise. Only a check that can fail for a pending one needs that. */
export function recordPromises(): Undo {
  let letGoUpTo = 0;
  // An awaited promise leads to the suspended function, and so to all its variables. Once it is collected, V8 can no
  // longer be asked for the line of the `await`, so it is asked now.
  function letGo(): void {
    const records = promiseRecords.listPending({ ...EVERYTHING, since: letGoUpTo });
    const readStacks = (): void => records.forEach(({ trace }) => trace?.letGo());
    letGoUpTo = ledger.latestSerial();
    readStacks();
    if (records.some(({ awaited }) => awaited))
      runAsDetector(() => queueMicrotask(() => safely(() => (locateAwaits(records), readStacks()))));
  }
  const nest = (trace: Trace, cause: Trace): void => void trace.nestIn(promiseRecords.enclosingCall(cause));
  return undoAll([
    ...allRealms().map(watchThen),
    whenLettingGo(letGo),
    setPromiseRecorder(promiseRecords),
    enrol(context.annotators, nest),
    () => promiseRecords.forget(promiseRecords.listPending(EVERYTHING)),
  ]);
}

/** Stops following the promises of a scope that has been judged. */
export function forgetPromises(scope: Scope, selection: Selection): void {
  scope.recordsPromises = false;
  promiseRecords.forget(promiseRecords.listPending(selection));
}

const isRunners = ({ hasStack, trace }: PromiseRecord): boolean => hasStack && trace?.isRunners === true;

/** Takes the runner's own pending promises out of their scope. */
export function disownRunnersPromises(selection: Selection): void {
  const pending = promiseRecords.listPending(selection);
  const runners = new Set(pending.filter(isRunners));
  // To await a promise of another realm, as Jest does, V8 makes a wrapper and a `then`, which have no stacks.
  for (const { waitsOn, trace } of [...runners]) if (waitsOn?.listed && waitsOn.trace === trace) runners.add(waitsOn);
  for (const record of pending) {
    const { madeInJobOf: job } = record;
    if (job?.type === 'root' && !record.hasStack && runners.has(job)) runners.add(record);
  }
  for (const record of runners) record.trace = undefined;
  promiseRecords.forget(runners);
}
