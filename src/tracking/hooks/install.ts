import { CheckError } from '../../model/errors';
import { watchContainerRequests } from '../kinds/container-requests';
import { resetDescendants } from '../kinds/descendants';
import { watchFiles } from '../kinds/files';
import { resetForeignDescriptors, scanDescriptors } from '../kinds/foreign-descriptors';
import { watchListeners } from '../kinds/listeners';
import { markEnvironment, watchSyncSpawns } from '../kinds/spawns';
import { watchWorkers } from '../kinds/workers';
import { changedKeys, readWorld } from '../kinds/world';
import { rememberFormatter } from '../origin/source-maps';
import { Scope } from '../origin/trace';
import { forgetClaims } from '../ownership/claims';
import { forgetCommands } from '../ownership/commands';
import { EVERYTHING } from '../ownership/ledger';
import type { Realm } from '../ownership/realms';
import { currentTrace, runWith } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import { installHooks, watchThen } from './hooks';
import { noteNativeCode, watchAddons } from './native-code';
import { letGoOfStacks, limitRetention } from './retention';
import { narrowTracking } from './widening';

const BACKGROUND = new Scope('background');
const UNOWNED = new Scope('unowned');
const STACKS_IN_SET_UP = 10_000;

function watchRealm(realm: Realm): Undo {
  rememberFormatter(realm);
  const steps = [watchThen(realm), watchListeners(realm.process), markEnvironment(realm.process)];
  return () => steps.forEach((undo) => undo());
}

function watchSandbox(realm: Realm): void {
  tracker.installation.undoSandbox?.();
  tracker.installation.undoSandbox = watchRealm(realm);
}

export const isTracking = (): boolean => tracker.installation.undos !== undefined;

/** Whether calls that open files can be seen, and not only the descriptors that they leave. */
export const seesFileCalls = (): boolean => tracker.installation.seesFiles;

export function startTracking(): void {
  const runtime = ['Bun', 'Deno'].find((name) => process.versions[name.toLowerCase()]);
  if (runtime)
    throw new CheckError(
      `${runtime} is not supported, as it lacks the hooks into Node that tracking needs; run these tests with Node`,
    );
  tracker.context.staysAtRest = false;
  tracker.context.resume?.();
  if (tracker.installation.undos) return;
  resetForeignDescriptors();
  resetDescendants();
  const undoFiles = watchFiles();
  tracker.installation.seesFiles = undoFiles !== undefined;
  if (!tracker.installation.seesFiles) noteNativeCode();
  tracker.installation.undos = [
    limitRetention(),
    watchRealm(globalThis),
    watchSyncSpawns(),
    watchWorkers(),
    watchAddons(),
    watchContainerRequests(),
    () => undoFiles?.(),
  ];
  tracker.installation.hooks = installHooks();
  for (const realm of tracker.realms.all()) if (realm !== globalThis) watchSandbox(realm);
  tracker.realms.onSandbox = (realm) => {
    // The test file before this one is over.
    if (tracker.installation.undoSandbox) forgetAll();
    watchSandbox(realm);
  };
}

/** Lets go of everything that was seen so far, and of the sandbox that it was seen in. */
export function forgetAll(): void {
  narrowTracking();
  tracker.installation.undoSandbox?.();
  tracker.installation.undoSandbox = tracker.context.suspect = undefined;
  tracker.context.defaultScope = tracker.installation.pinned?.scope;
  // What a file leaves open may be what keeps the process alive.
  if (tracker.installation.pinned) letGoOfStacks();
  else tracker.ledger.clear();
  forgetClaims();
  forgetCommands();
  tracker.promises.forget(tracker.promises.listPending(EVERYTHING));
}

export function stopTracking(): void {
  forgetAll();
  if (tracker.installation.pinned) return;
  tracker.realms.onSandbox = undefined;
  tracker.installation.undos?.forEach((undo) => undo());
  tracker.installation.hooks?.remove();
  tracker.installation.undos = tracker.installation.hooks = undefined;
}

/** Lets the promise hooks rest if nothing is left that could call back into a scope. */
export function restIfIdle(): void {
  if (
    !tracker.context.defaultScope &&
    !tracker.installation.hasBackground &&
    !tracker.promises.hasPending() &&
    !tracker.ledger.mayCallBack()
  )
    tracker.installation.hooks?.rest();
}

/** With no guard to say whose code is running, a snapshot taken by hand has to follow all of it. */
export function trackUnownedCode(): void {
  // Under a guard that is off, code that is already running has lost its scope.
  if (!tracker.installation.undos) tracker.context.defaultScope = UNOWNED;
  startTracking();
  const scope = currentTrace()?.scope;
  if (scope?.type === 'unowned') scope.tracksPromises = true;
  else if (!tracker.context.suspect && !tracker.context.defaultScope) tracker.context.defaultScope = UNOWNED;
}

/** For asking what keeps a process alive, which a promise never does. */
export function trackHandlesOnly(): void {
  startTracking();
  const scope = new Scope('unowned');
  scope.tracksPromises = false;
  tracker.installation.pinned = { scope };
  if (!tracker.context.suspect) tracker.context.defaultScope ??= scope;
}

/** The same for a runner's main process, which makes too many promises to follow: each handle has just its own stack. */
export function trackMainProcess(): void {
  const isFirst = !isTracking();
  startTracking();
  tracker.installation.pinned ??= {};
  if (!isFirst) return;
  tracker.installation.hooks?.rest();
  tracker.context.staysAtRest = true;
}

/** For a main process whose global set-up may make containers. The way from its line to the engine leads through promises. */
export function followGlobalSetUp(): void {
  if (tracker.context.suspect) return;
  startTracking();
  const scope = Object.assign(new Scope('unowned'), { spareStacks: STACKS_IN_SET_UP });
  tracker.installation.pinned = { scope };
  tracker.context.defaultScope = scope;
}

export function runInBackground<T>(fn: () => T): T {
  startTracking();
  tracker.installation.hasBackground = true;
  scanDescriptors(currentTrace()?.scope, 'quick');
  const before = tracker.installation.undoWidening && readWorld(false);
  try {
    return runWith(BACKGROUND.root, fn);
  } finally {
    for (const key of before ? changedKeys(before, readWorld(false)) : []) tracker.state.excused.add(key);
    scanDescriptors(BACKGROUND, 'quick');
  }
}
