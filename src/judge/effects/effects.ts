import { liveProcess } from '../../base/builtins';
import { START_FOLDER } from '../../base/text';
import { trackLateCode, trackWidely } from '../../kinds';
import {
  captureStack,
  context,
  followLateCode,
  lateWatch,
  observeSettling,
  patchMethod,
  runAsDetector,
  safely,
  undoAll,
  type Effect,
  type LateWatch,
  type Undo,
} from '../../track';
import { followLibraryMocks, watchLibraryMocks } from './mocks';
import { watchConsole, watchInputOutput, type EffectWatcher } from './watchers';

// Puts the watchers of effects in place whenever late code begins to run, and takes them away when other code does.

const STACK_DEPTH = 48;
/** For each promise that late code has settled, the effect that it has if nobody handles it. */
const rejections = new WeakMap<object, readonly [LateWatch, Effect]>();
let watchers: readonly EffectWatcher[] = [];
let watched: LateWatch | undefined;
let stopWatching: Undo | undefined;
let stopHearing: Undo | undefined;
let isSwitching = false;
let shieldsRunner = false;

const watchRejections: EffectWatcher = (watch) =>
  observeSettling(function onSettled(promise) {
    // A waiter has no line but that of its effect.
    const stack = watch.needsStacks ? captureStack(STACK_DEPTH, onSettled) : undefined;
    rejections.set(promise, [watch, { kind: 'throw', text: 'left a rejection unhandled', stack }]);
  });

// A listener would change what Node and the runner do about the error.
const hearErrors = (): Undo =>
  patchMethod('effects of late code', liveProcess, 'emit', (emit, receiver, args) => {
    const [event, , promise] = args;
    const thrown = [lateWatch(), { kind: 'throw', text: 'threw an error' }] as const;
    const [watch, effect] =
      (event === 'uncaughtException' ? thrown : event === 'unhandledRejection' && rejections.get(promise as object)) ||
      [];
    if (effect) safely(() => watch?.onEffect(effect));
    return (watch && shieldsRunner) || Reflect.apply(emit, receiver, args);
  });

function onSwitch(): void {
  const watch = lateWatch();
  if (watch === watched || isSwitching) return;
  watched = watch;
  const wantsEffects = watch?.wantsEffects();
  if (!wantsEffects && !stopWatching && stopHearing) return;
  isSwitching = true;
  safely(() =>
    runAsDetector(() => {
      stopWatching?.();
      stopWatching = watch && wantsEffects ? undoAll(watchers.map((watcher) => watcher(watch))) : undefined;
      if (watch) stopHearing ??= hearErrors();
    }),
  );
  isSwitching = false;
}

function onTurn(): void {
  stopHearing?.();
  stopHearing = undefined;
}

/** Call it once something is watched. Until then, no callback is looked at. */
export function expectLateCode(): void {
  trackLateCode(() => {
    context.onSwitch = watchers.length > 0 ? onSwitch : undefined;
    const stop = (): void => {
      for (const undo of [stopWatching, onTurn]) undo?.();
      context.onSwitch = watched = stopWatching = undefined;
    };
    return [followLateCode(onTurn), stop];
  });
}

/** Tracks what the rules about late code and state need. `ofRunner` adds what only a runner can tell. */
export function followLateWork(ofRunner?: RunnerWatchers, folder: string = START_FOLDER): void {
  trackWidely(() => {
    watchers = [watchConsole, watchInputOutput, watchRejections, watchLibraryMocks, ...(ofRunner?.effects ?? [])];
    return [ofRunner?.follow(), followLibraryMocks(folder), () => (watchers = [])];
  });
}

export interface RunnerWatchers {
  /** Starts following its spies and mocks. */
  follow(): Undo;
  readonly effects: readonly EffectWatcher[];
}

/** While a file's end waits for code that the runner would never have run, that code's errors must not reach the runner. */
export function shieldRunner(shields: boolean): void {
  shieldsRunner = shields;
}
