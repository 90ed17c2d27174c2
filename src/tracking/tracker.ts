import { forgetClaims } from './claims';
import { forgetCommands } from './commands';
import { ambient, currentTrace, runWith } from './context';
import { resetDescendants } from './descendants';
import { watchFiles } from './files';
import { resetForeignDescriptors, scanDescriptors } from './foreign-descriptors';
import { installHooks, watchThen, type Hooks } from './hooks';
import { clearLedger, EVERYTHING, mayCallBack } from './ledger';
import { watchListeners } from './listeners';
import { noteNativeCode, watchAddons } from './native-code';
import { forgetPromises, hasPendingPromises, listPending } from './promises';
import { realms, whenSandboxAdopted, type Realm } from './realms';
import { Scope } from './scope';
import { rememberFormatter } from './source-maps';
import { markEnvironment, watchSyncSpawns } from './spawns';
import { watchWorkers } from './workers';

type Undo = () => void;

const BACKGROUND = new Scope('background');
const UNOWNED = new Scope('unowned');

let undos: Undo[] | undefined;
let undoSandbox: Undo | undefined;
let hooks: Hooks | undefined;
let seesFiles = false;
let hasBackground = false;

function watchRealm(realm: Realm): Undo {
  rememberFormatter(realm);
  const steps = [watchThen(realm), watchListeners(realm.process), markEnvironment(realm.process)];
  return () => steps.forEach((undo) => undo());
}

function watchSandbox(realm: Realm): void {
  undoSandbox?.();
  undoSandbox = watchRealm(realm);
}

export const isTracking = (): boolean => undos !== undefined;

/** Whether calls that open files can be seen, and not only the descriptors that they leave. */
export const seesFileCalls = (): boolean => seesFiles;

export function startTracking(): void {
  ambient.resume?.();
  if (undos) return;
  resetForeignDescriptors();
  resetDescendants();
  const undoFiles = watchFiles();
  seesFiles = undoFiles !== undefined;
  if (!seesFiles) noteNativeCode();
  undos = [watchRealm(globalThis), watchSyncSpawns(), watchWorkers(), watchAddons(), () => undoFiles?.()];
  hooks = installHooks();
  for (const realm of realms()) if (realm !== globalThis) watchSandbox(realm);
  whenSandboxAdopted((realm) => {
    // The test file before this one is over.
    if (undoSandbox) forgetAll();
    watchSandbox(realm);
  });
}

/** Lets go of everything that was seen so far, and of the sandbox that it was seen in. */
export function forgetAll(): void {
  undoSandbox?.();
  undoSandbox = ambient.scope = ambient.suspect = undefined;
  clearLedger();
  forgetClaims();
  forgetCommands();
  forgetPromises(listPending(EVERYTHING));
}

export function stopTracking(): void {
  forgetAll();
  whenSandboxAdopted(undefined);
  undos?.forEach((undo) => undo());
  hooks?.remove();
  undos = hooks = undefined;
}

/** Lets the promise hooks rest if nothing is left that could call back into a scope. */
export function restIfIdle(): void {
  if (!ambient.scope && !hasBackground && !hasPendingPromises() && !mayCallBack()) hooks?.rest();
}

/** With no guard to say whose code is running, a snapshot taken by hand has to follow all of it. */
export function trackUnownedCode(): void {
  // Under a guard that is off, code that is already running has lost its scope.
  if (!undos) ambient.scope = UNOWNED;
  startTracking();
  const scope = currentTrace()?.scope;
  if (scope?.type === 'unowned') scope.tracksPromises = true;
  else if (!ambient.suspect && !ambient.scope) ambient.scope = UNOWNED;
}

/** For asking what keeps a process alive, which a promise never does. */
export function trackHandlesOnly(): void {
  startTracking();
  if (ambient.suspect || ambient.scope) return;
  ambient.scope = new Scope('unowned');
  ambient.scope.tracksPromises = false;
}

export function runInBackground<T>(fn: () => T): T {
  startTracking();
  hasBackground = true;
  scanDescriptors(currentTrace()?.scope, 'quick');
  try {
    return runWith(BACKGROUND.root, fn);
  } finally {
    scanDescriptors(BACKGROUND, 'quick');
  }
}
