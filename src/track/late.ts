import { AsyncResource } from 'node:async_hooks';
import { carriedTrace, context, currentScope, runWith } from './context';
import { safely } from './faults';
import { isInPromiseJob, observeCallbacks } from './hooks';
import { enrol, undoAll, type Undo } from './patch';
import { captureStack, type Boundary } from './stacks';
import type { Effect, LateWatch, Scope, Trace } from './trace';

// Late code is what runs because of something that a test has left. This tells whose it is; `judge/late` judges it.

const STACK_DEPTH = 48;
/** For the callbacks of what nobody watches, such as a pool's socket. They may be serving a later test. */
const UNWATCHED: LateWatch = { scope: undefined, onRun: () => false, wantsEffects: () => false, onEffect: () => {} };
const waiters = new WeakMap<Scope, LateWatch>();
/** The watch whose callback has run in this turn of the event loop. The waits that it ends are its doing. */
let turn: LateWatch | undefined;
/** The test whose callback has begun this turn, if that test is over. */
let endedTest: Scope | undefined;

/** No hook, and no callback of a test's or a hook's, has run in this turn. */
let isRunnersTurn = false;
export const isInRunnersTurn = (): boolean => isRunnersTurn;

/** By scope, the watch of a check that is waiting for it. */
const waitingChecks = new WeakMap<Scope, LateWatch>();

export const isTick = (resource: object): boolean => 'callback' in resource && 'args' in resource;

/** Whether a callback goes on with the turn of the event loop that is under way, as a tick does. */
export const isPartOfTurn = (resource: object): boolean => resource instanceof AsyncResource || isTick(resource);

/** Has `watch` told of the promise jobs of a scope that has ended, unless another watch has set them off. */
export const watchWaiters = (scope: Scope, watch: LateWatch): void => void waiters.set(scope, watch);

/** The watch of the code that is running, if that is late. */
export function lateWatch(): LateWatch | undefined {
  const { scope, late } = carriedTrace() ?? {};
  if (late && !late.isOver) return late === UNWATCHED ? undefined : late;
  if (!scope) return undefined;
  if (turn?.scope === scope) return turn;
  return scope.phase === 'ended' && isInPromiseJob() ? waiters.get(scope) : undefined;
}

/** For an effect that is seen where it happens. It counts if late code is running. */
export function noteEffect(kind: Effect['kind'], text: string, boundary: Boundary): void {
  const watch = lateWatch();
  if (watch?.wantsEffects()) watch.onEffect({ kind, text, stack: captureStack(STACK_DEPTH, boundary) });
}

export function watchChangesOf(scope: Scope, watch: LateWatch): Undo {
  waitingChecks.set(scope, watch);
  return () => waitingChecks.delete(scope);
}

function watchOfChanges(): LateWatch | undefined {
  const scope = currentScope();
  return lateWatch() ?? (scope && waitingChecks.get(scope));
}

export const isWatchingChanges = (): boolean => watchOfChanges()?.wantsEffects() === true;

/** For an effect outside the process. It counts also while a check is waiting for the code that is running. */
export function noteChange(text: string, boundary: Boundary, details?: Partial<Effect>): void {
  const watch = watchOfChanges();
  if (watch?.wantsEffects())
    watch.onEffect({ ...details, kind: 'change', text, stack: captureStack(STACK_DEPTH, boundary) });
}

/** Call it when other code may have begun to run. */
export function noteWoken(): void {
  if (isRunnersTurn && currentScope()?.type === 'file') isRunnersTurn = false;
  const woken = endedTest && isInPromiseJob() ? carriedTrace()?.scope : undefined;
  if (endedTest && woken?.type === 'test' && woken.phase === 'running' && woken.began < endedTest.endedAt)
    endedTest.servesOthers = true;
}

/** Calls a listener that a test has left. If that is late, it runs as that test's code. */
export function callLeftover<T>(trace: Trace, byScope: Scope | undefined, call: () => T): T {
  let isLate: boolean | undefined;
  safely(() => (isLate = trace.late?.onRun(trace, byScope)));
  if (!isLate) return call();
  turn = trace.late;
  return runWith(trace, call);
}

/** `onTurn` is called as each turn of the event loop begins. */
export function followLateCode(onTurn: () => void): Undo {
  const inherit = (trace: Trace): void => void (trace.late ??= lateWatch());
  const stop = observeCallbacks((subject, trace) => {
    const isNewTurn = !isPartOfTurn(subject);
    if (isNewTurn) turn = void onTurn();
    if (isNewTurn) isRunnersTurn = trace?.scope === undefined;
    if (isNewTurn) endedTest = trace?.scope?.phase === 'running' ? undefined : trace?.scope;
    if (!trace?.late)
      return trace?.scope?.phase === 'ended' && turn?.scope !== trace.scope
        ? Object.assign(trace.extend(undefined), { late: UNWATCHED })
        : undefined;
    if (isNewTurn && trace.late.onRun(trace, undefined)) turn = trace.late;
    return undefined;
  });
  return undoAll([stop, enrol(context.annotators, inherit), () => (turn = endedTest = undefined)]);
}
