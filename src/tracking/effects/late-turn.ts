import { AsyncResource } from 'node:async_hooks';
import { types } from 'node:util';
import { undoAll, wrapMethod } from '../hooks/wrap-method';
import type { Boundary } from '../origin/stacks';
import { DETECTOR, type Scope } from '../origin/trace';
import { carrierOf, traceIn } from '../ownership/stamp';
import { currentTrace, runAsDetector } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import type { Effect, EffectWatcher, OnEffect } from './effect';
import { COMMON_WATCHERS, effectOfResource } from './watchers';

const isPartOfTurn = (resource: object): boolean =>
  types.isPromise(resource) || resource instanceof AsyncResource || ('callback' in resource && 'args' in resource);

// No hook announces V8's own tasks, such as the callbacks of a FinalizationRegistry. They run in no scope.
const isTestsCode = (): boolean => (currentTrace()?.scope ?? DETECTOR) !== DETECTOR;

/**
 * One late callback, with the ticks and promise jobs that follow it. Another test's jobs may be among those, so the
 * watchers are in place only while the late scope's own code runs.
 */
class LateTurn {
  readonly #settled = new WeakSet<object>();
  readonly #stopHearing: Undo;
  #stopWatching: Undo | undefined;

  constructor(
    readonly scope: Scope,
    readonly onEffect: OnEffect,
  ) {
    tracker.lateWork.seeEveryCallback();
    this.#stopHearing = wrapMethod(process, 'emit', (emit, receiver, args) => {
      const [event, , promise] = args;
      const threw = event === 'uncaughtException' && currentTrace()?.scope === scope;
      const rejected = event === 'unhandledRejection' && this.#settled.has(promise as object);
      if (threw || rejected) onEffect({ kind: 'throw', text: threw ? 'threw an error' : 'left a rejection unhandled' });
      return ((threw || rejected) && tracker.effects.shieldsRunner) || Reflect.apply(emit, receiver, args);
    });
  }

  /** Says whose callback is about to run. */
  enter(scope: Scope | undefined): void {
    if ((scope === this.scope) === (this.#stopWatching !== undefined)) return;
    const stop = this.#stopWatching;
    this.#stopWatching = undefined;
    // A count is compared as its watcher is taken away, by when the next callback's scope is the current one.
    const note: OnEffect = (effect) =>
      (effect.kind === 'mock' || effect.kind === 'dom' || isTestsCode()) && this.onEffect(effect);
    runAsDetector(() => {
      if (stop) stop();
      else
        this.#stopWatching = undoAll(
          [...COMMON_WATCHERS, ...tracker.effects.runnersWatchers].map((watch) => watch(note)),
        );
    });
  }

  noteSettled(promise: object): void {
    if (this.#stopWatching) this.#settled.add(promise);
  }

  end(): void {
    this.enter(undefined);
    this.#stopHearing();
  }
}

let turn: LateTurn | undefined;

const ownTurn = (): LateTurn | undefined => (turn && currentTrace()?.scope === turn.scope ? turn : undefined);

/** Has `onEffect` told of what the callbacks of a timer or handle do from now on, and those of the timers that they set. */
export function watchEffects(subject: object, onEffect: OnEffect): void {
  tracker.lateWork.seeEveryCallback();
  if (!tracker.effects.watched.has(subject)) tracker.effects.watched.set(subject, onEffect);
}

/** Is told of each callback that is about to run, once some test has left work. */
export function enterCallback(resource: object): void {
  if (turn && !isPartOfTurn(resource)) endLateTurn();
  const onEffect = turn ? undefined : tracker.effects.watched.get(resource);
  if (!turn && !onEffect) return;
  const scope = traceIn(carrierOf(resource))?.scope;
  if (onEffect && scope) turn = runAsDetector(() => new LateTurn(scope, onEffect));
  turn?.enter(scope);
}

export function endLateTurn(): void {
  const ending = turn;
  turn = undefined;
  ending?.end();
}

export function noteNewResource(type: string, resource: object, hook: Boundary): void {
  const own = ownTurn();
  if (!own) return;
  if (type === 'Timeout' || type === 'Immediate') watchEffects(resource, own.onEffect);
  const effect = effectOfResource(type, resource, hook);
  if (effect) own.onEffect(effect);
}

export const noteSettled = (promise: object): void => turn?.noteSettled(promise);

/** For an effect that is seen where it happens. It counts if late code is running. */
export const noteEffect = (effect: Effect): void => ownTurn()?.onEffect(effect);

export function addEffectWatchers(watchers: readonly EffectWatcher[]): Undo {
  tracker.effects.runnersWatchers = watchers;
  return () => (tracker.effects.runnersWatchers = []);
}

/** While a file's end waits for code that the runner would never have run, that code's errors must not reach the runner. */
export function shieldRunner(shields: boolean): void {
  tracker.effects.shieldsRunner = shields;
}
