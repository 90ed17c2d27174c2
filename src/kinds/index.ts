export { addKinds, harmOf, hasUnlistedWork, isAnythingUnderWay, KINDS, mayHaveUnseenMakers } from './all';
export { hasNativeCode, hasSqlite, noteOwnDescriptor, pathOfDescriptor, scanDescriptors } from './file';
export { describeListener, isPlainListener, type AddedListener } from './listener';
export { followLibraryEmitters, giveToTest, listenersCaller, listensForSignal, wordsFor } from './listener';
export {
  describeMissedLoans,
  findOlderPools,
  forgetUnfinishedQueries,
  noteUnfinishedQueries,
  talksToDatabase,
} from './pool';
export {
  describeTrees,
  MARK_VARIABLE,
  OWN_MARK,
  scanDescendants,
  SPAWNS,
  whenSpawning,
  withMark,
  type Spawn,
  type SpawnObserver,
} from './process';
export { disownRunnersPromises, forgetPromises, promiseRecords, stackBudget, UNATTRIBUTED } from './promise';
export { hasListened, SERVERS } from './server';
export { followImports, JOBS } from './request';
export {
  build,
  canWake,
  finished,
  isCopyOfWindow,
  isEnding,
  isRoundOfOlderLoop,
  isTracked,
  isUnread,
  mountedTrees,
  noteOutwardActivity,
  outwardActivity,
  ownerOf,
  factsOf,
  placeOf,
  readGlobal,
  streamState,
  wayToUnmount,
  type Details,
  type Harm,
  type KindProbe,
  type Facts,
  type StuckWait,
  type RunnerBehavior,
  type TrackedRequest,
} from './shared';
export { letClosingFinish, letSocketsEnd, PAUSE_STDIN, STDIN } from './socket';
export {
  changeCalls,
  changesBetween,
  CLOCK,
  FAKE_CLOCK,
  followSpies,
  sampleWorld,
  hasFakeClock,
  isChangeByCall,
  isSame,
  noteLineOfChange,
  readWorld,
  spiesLeftBy,
  stubOf,
  TEMP_FOLDERS,
  worldChanges,
  type World,
} from './state';
export {
  beginGrace,
  followNodesOwnTimers,
  GRACE,
  hasNodesOwnTimer,
  isLoop,
  isShortTimer,
  lengthOf,
  mayStopItself,
  nextTimeLimit,
  TIMERS,
  watchTimeLimits,
} from './timer';
export {
  adoptRealm,
  followGlobalSetUp,
  forgetAll,
  isTracking,
  isTrackingWidely,
  narrowTracking,
  runInBackground,
  startTracking,
  stopTracking,
  trackChanges,
  trackHandlesOnly,
  trackLateCode,
  trackMainProcess,
  trackPromises,
  trackUnownedCode,
  trackWidely,
} from './tracking';
export { WORKERS } from './worker';
