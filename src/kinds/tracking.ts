import { process } from '../base/builtins';
import { CheckError } from '../base/errors';
import {
  context,
  currentScope,
  followPeriods,
  followPromises,
  followResources,
  followTicks,
  handlers,
  ledger,
  letGoOfStacks,
  limitRetention,
  rememberFormatter,
  runAsDetector,
  runWith,
  Scope,
  setSandbox,
  testsRealm,
  undoAll,
  Waits,
  type Realm,
  type Undo,
} from '../track';
import { KINDS } from './all';
import { scanDescriptors } from './file';
import { recordPromises } from './promise';
import { changeCalls, changedKeys, readWorld } from './state';

// Turns tracking on and off. It has layers, so that a run pays only for what its rules need.

type Layer = 'handles' | 'owners' | 'sandbox' | 'wide' | 'changes' | 'late' | 'promises' | 'periods';

const BACKGROUND = new Scope('background');
const UNOWNED = new Scope('unowned');
const STACKS_IN_SET_UP = 10_000;
const layers = new Map<Layer, Undo>();
/** Set once something may ask what keeps the process alive. Tracking then outlasts each test file. */
let pinned: { readonly scope?: Scope } | undefined;

function install(layer: Layer, follow: () => (Undo | undefined)[]): void {
  if (!layers.has(layer)) layers.set(layer, undoAll(runAsDetector(follow)));
}

function remove(...names: Layer[]): void {
  for (const name of names) {
    layers.get(name)?.();
    layers.delete(name);
  }
}

function followRealm(realm: Realm): (Undo | undefined)[] {
  rememberFormatter(realm);
  return KINDS.map((kind) => kind.followRealm?.(realm));
}

export const isTracking = (): boolean => layers.has('handles');
export const isTrackingWidely = (): boolean => layers.has('wide');

function trackHandles(): void {
  const runtime = ['Bun', 'Deno'].find((name) => process.versions[name.toLowerCase()]);
  if (runtime)
    throw new CheckError(
      `${runtime} is not supported, as it lacks the hooks into Node that tracking needs; run these tests with Node`,
    );
  install('handles', () => [
    limitRetention(),
    followTicks(),
    ...followRealm(globalThis),
    ...KINDS.map((kind) => kind.follow?.()),
    followResources(),
  ]);
  if (testsRealm() !== globalThis) install('sandbox', () => followRealm(testsRealm()));
}

/** Follows every handle and timer, and whose code is running. */
export function startTracking(): void {
  trackHandles();
  install('owners', () => [followPromises()]);
}

/** Also follows listeners, animation frames, spies and temporary folders, and whatever `more` does. */
export const trackWidely = (more: () => (Undo | undefined)[]): void =>
  install('wide', () => [...KINDS.map((kind) => kind.followWidely?.(testsRealm())), ...more()]);

/** Also follows what runs because of something that a test has left. */
export const trackLateCode = (follow: () => Undo[]): void => install('late', follow);

/** Also follows what leaves the process. */
export const trackChanges = (follow: () => Undo): void => install('changes', () => [follow()]);

export const trackPromises = (): void => install('promises', () => [recordPromises()]);

/** Makes known the sandbox that an entry point was just loaded from. */
export function adoptRealm(realm: Realm): void {
  if (!setSandbox(realm) || !isTracking()) return;
  // The test file before this one is over.
  if (layers.has('sandbox')) forgetAll();
  remove('promises');
  install('sandbox', () => followRealm(realm));
}

/** For the end of a file, and for the start of the next, in case the first failed to load. */
export function narrowTracking(): void {
  remove('late', 'changes', 'wide');
  context.fallback ??= pinned?.scope?.root;
}

/** Lets go of everything that was seen so far, and of the sandbox that it was seen in. */
export function forgetAll(): void {
  remove('late', 'changes', 'wide', 'promises', 'sandbox');
  context.runningScope = undefined;
  handlers.waits = new Waits();
  context.fallback = pinned?.scope?.root;
  // What a file leaves open may be what keeps the process alive.
  if (pinned) letGoOfStacks();
  else ledger.clear();
  for (const kind of KINDS) kind.endFile?.(pinned?.scope);
}

export function stopTracking(): void {
  forgetAll();
  if (!pinned?.scope) remove('owners', 'periods');
  if (!pinned) remove('handles');
}

/** With no guard to say whose code is running, a snapshot taken by hand has to follow all of it. */
export function trackUnownedCode(): void {
  // Under a guard that is off, code that is already running has lost its scope.
  if (!isTracking() || (!context.runningScope && !context.fallback)) context.fallback = UNOWNED.root;
  startTracking();
  trackPromises();
  install('periods', () => [followPeriods()]);
  const scope = currentScope();
  if (scope?.type === 'unowned') scope.recordsPromises = true;
}

/** For asking what keeps a process alive, which a promise never does. */
export function trackHandlesOnly(): void {
  startTracking();
  pinned = { scope: Object.assign(new Scope('unowned'), { recordsPromises: false }) };
  if (!context.runningScope) context.fallback ??= pinned.scope?.root;
}

/** The same for a runner's main process, which makes too many promises to follow: each handle has just its own stack. */
export function trackMainProcess(): void {
  trackHandles();
  pinned ??= {};
}

/** For a main process whose global set-up may make containers. The way from its line to the engine leads through promises. */
export function followGlobalSetUp(): void {
  if (context.runningScope) return;
  startTracking();
  trackPromises();
  pinned = { scope: Object.assign(new Scope('unowned'), { spareStacks: STACKS_IN_SET_UP }) };
  context.fallback = pinned.scope?.root;
}

export function runInBackground<T>(fn: () => T): T {
  startTracking();
  scanDescriptors(currentScope(), 'quick');
  const before = isTrackingWidely() && readWorld(false);
  try {
    return runWith(BACKGROUND.root, fn);
  } finally {
    for (const key of before ? changedKeys(before, readWorld(false)) : []) changeCalls.excused.add(key);
    scanDescriptors(BACKGROUND, 'quick');
  }
}
