import { liveProcess } from '../../base/builtins';
import { START_FOLDER } from '../../base/text';
import { followLibraryEmitters, trackChanges, trackLateCode, trackWidely } from '../../kinds';
import {
  captureStack,
  context,
  currentScope,
  followLateCode,
  lateWatch,
  noteWoken,
  observeSettling,
  patchMethod,
  runAsDetector,
  safely,
  undoAll,
  type Effect,
  type LateWatch,
  type Undo,
} from '../../track';
import { followChanges, watchOtherProcesses } from './changes';
import { followLibraryMocks, watchLibraryMocks } from './mocks';
import { watchConsole, watchInputOutput, type EffectWatcher } from './watchers';

// Puts the watchers of effects in place whenever late code begins to run, and takes them away when other code does.

const STACK_DEPTH = 48;
/** For each promise that late code has settled, the effect that it has if nobody handles it. */
const rejections = new WeakMap<object, readonly [LateWatch, Effect]>();
// Many listeners on one bus run again and again. After so many runs, the watchers stay in place between them.
const MANY_RUNS = 200;
let watchers: readonly EffectWatcher[] = [];
/** One that compares before and after, and so has to enclose each run. */
let counter: EffectWatcher | undefined;
let watched: LateWatch | undefined;
let inPlace: { readonly needsStacks: boolean | undefined; readonly stop: Undo } | undefined;
let runs = 0;
let stopCounting: Undo | undefined;
let stopHearing: Undo | undefined;
let isSwitching = false;
let shieldsRunner = false;

const watchRejections: EffectWatcher = () =>
  observeSettling(function onSettled(promise) {
    const watch = lateWatch();
    if (!watch) return;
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

function switchWatchers(watch: LateWatch | undefined, isInTests: boolean): void {
  const wanted = watch?.wantsEffects() ? watch : undefined;
  const mayStay = runs > MANY_RUNS && isInTests && (!wanted || wanted.needsStacks === inPlace?.needsStacks);
  stopCounting?.();
  if (!mayStay) inPlace = void inPlace?.stop();
  if (watch) stopHearing ??= hearErrors();
  stopCounting = wanted && counter?.(wanted);
  if (!wanted) return;
  runs++;
  inPlace ??= { needsStacks: wanted.needsStacks, stop: undoAll(watchers.map((watcher) => watcher(wanted))) };
}

function onSwitch(): void {
  if (isSwitching) return;
  noteWoken();
  const [watch, type] = [lateWatch(), inPlace && currentScope()?.type];
  const isInTests = type === 'test' || type === 'file';
  if (watch === watched && (watch || !inPlace || isInTests)) return;
  watched = watch;
  isSwitching = true;
  safely(() => runAsDetector(() => switchWatchers(watch, isInTests)));
  isSwitching = false;
}

function onTurn(): void {
  stopHearing?.();
  stopHearing = undefined;
}

export const expectChanges = (): void => trackChanges(followChanges);

/** Call it once something is watched. Until then, no callback is looked at. */
export function expectLateCode(): void {
  expectChanges();
  trackLateCode(() => {
    context.onSwitch = watchers.length > 0 ? onSwitch : undefined;
    const stop = (): void => {
      for (const undo of [stopCounting, inPlace?.stop, onTurn]) undo?.();
      context.onSwitch = watched = inPlace = stopCounting = undefined;
      runs = 0;
    };
    return [followLateCode(onTurn), stop];
  });
}

/** Tracks what the rules about late code and state need. `ofRunner` adds what only a runner can tell. */
export function followLateWork(ofRunner?: RunnerWatchers, folder: string = START_FOLDER): void {
  trackWidely(() => {
    watchers = [watchConsole, watchInputOutput, watchOtherProcesses, watchRejections, watchLibraryMocks];
    watchers = watchers.concat(ofRunner?.effects ?? []);
    counter = ofRunner?.counter;
    const forget = (): void => void ([watchers, counter] = [[], undefined]);
    return [ofRunner?.follow(), followLibraryMocks(folder), followLibraryEmitters(folder), forget];
  });
}

export interface RunnerWatchers {
  /** Starts following its spies and mocks. */
  follow(): Undo;
  readonly effects: readonly EffectWatcher[];
  /** It compares before and after a run, and so gives no line. */
  readonly counter?: EffectWatcher;
}

/** While a file's end waits for code that the runner would never have run, that code's errors must not reach the runner. */
export function shieldRunner(shields: boolean): void {
  shieldsRunner = shields;
}
