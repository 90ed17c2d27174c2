export { findAwaiters } from './awaiters';
export { patchBinding, whenDone } from './bindings';

export { classify, isUserland, parseStack, positionKey, type Call } from './calls';
export { isCheckingCall, isCheckingFunction, isRunnersCall, madeByCheckersRunner, noteCheckers } from './checkers';
export { after, nextTick, nextTurn, now, sleep } from './clock';
export { compiledFunction, isHelper, learnHelpers } from './compiled-async';
export {
  callerContext,
  carriedTrace,
  carry,
  context,
  currentScope,
  currentTrace,
  runAsDetector,
  runWith,
  strayOwner,
  traceHere,
} from './context';
export { withDeadline } from './deadline';
export { attempt, Fault, hasFault, noteBlindSpot, safely, takeBlindSpots, throwIfFaulted } from './faults';
export { collectGarbage } from './garbage';
export {
  announceCallback,
  countCallbacks,
  followPromises,
  followResources,
  isInPromiseJob,
  listenTo,
  observeBirths,
  observeCallbacks,
  observeSettling,
  onNextNodeTest,
  restPromiseHooks,
  setPromiseRecorder,
  type Birth,
  type PromiseRecorder,
} from './hooks';
export {
  callLeftover,
  followLateCode,
  isPartOfTurn,
  isWatchingChanges,
  lateWatch,
  noteChange,
  noteEffect,
  isInRunnersTurn,
  noteWoken,
  watchChangesOf,
  watchWaiters,
} from './late';
export { EVERYTHING, hasOpen, ledger, listOpen, madeBy, type Family, type Selection, type Tracked } from './ledger';
export { onSignalWhileIdle } from './idle-signals';
export { failForcedExit, onExit } from './on-exit';
export {
  callsAbove,
  callsBehind,
  dependencyCalled,
  framesOf,
  isDependencys,
  hasProject,
  isProjectsOwn,
  projectCall,
  madeByRunner,
  madeInRunners,
  madeWhileLoading,
  MODULE_LOADERS,
  passesThrough,
  testsOwnCalls,
} from './origin';
export { owningPackages } from './owning-package';
export {
  afterCalls,
  assigning,
  beforeCalls,
  enrol,
  patchMethod,
  patchProperty,
  undoAll,
  type Around,
  type Method,
  type Undo,
} from './patch';
export { beginPeriod, followPeriods, isBackgroundOf, isSharedPools, workOfOlder } from './periods';
export { inlineMapOf } from './read-maps';
export {
  allRealms,
  isProcess,
  processOf,
  setRequire,
  setSandbox,
  testsEnvironment,
  testsRealm,
  testsRequire,
  type Realm,
} from './realms';
export { letGoOfStacks, limitRetention, locateWaits, noteWaits, whenLettingGo } from './retention';
export { compiledModules, forgetPositions, hasLoaderThread, originalPosition, rememberFormatter } from './source-maps';
export { captureStack, retention, stackOfError, type Boundary, type RawStack } from './stacks';
export { Identity, stamp, traceOf } from './stamp';
export { followTicks, lendStackToTicks, observeTicks, letTicksFinish } from './ticks';
export { DETECTOR, Scope, Trace, type Effect, type LateWatch, type Lineage, type Token, type UserCall } from './trace';
export { awaitedByRunner, handlers, leadsToRunner, Wait, Waits } from './waits';
