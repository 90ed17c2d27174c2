export { harmOf, isAnythingUnderWay, KINDS } from './all';
export { containerRequests } from './container';
export { hasNativeCode, noteOwnDescriptor, scanDescriptors } from './file';
export { giveToTest, listenersCaller, listensForSignal } from './listener';
export {
  announceOwner,
  canTraceProcesses,
  commandProcesses,
  jobProcesses,
  labelOf,
  originsOfToldIds,
  provenIds,
  startSharing,
  thisMoment,
  whenAnswered,
  withoutOtherWorkers,
  type ApiCall,
  type Command,
  type Moment,
} from './outside';
export { MARK_VARIABLE, OWN_MARK, withMark } from './process';
export { disownRunnersPromises, forgetPromises, promiseRecords, stackBudget, UNATTRIBUTED } from './promise';
export { followImports, JOBS } from './request';
export {
  build,
  canWake,
  finished,
  isCopyOfWindow,
  isTracked,
  isUnread,
  mountedTrees,
  provenanceOf,
  readGlobal,
  wayToUnmount,
  type Harm,
  type KindProbe,
  type Provenance,
  type StuckWait,
  type Surroundings,
  type TrackedRequest,
} from './shared';
export { letClosingFinish, letSocketsEnd, PAUSE_STDIN, STDIN } from './socket';
export {
  changeCalls,
  changesBetween,
  CLOCK,
  FAKE_CLOCK,
  followSpies,
  glanceAtWorld,
  hasFakeClock,
  isSame,
  noteLineOfChange,
  readWorld,
  spiesLeftBy,
  worldChanges,
  type World,
} from './state';
export {
  beginGrace,
  followNodesOwnTimers,
  GRACE,
  hasNodesOwnTimer,
  isShortTimer,
  nextTimeLimit,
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
  trackHandlesOnly,
  trackLateCode,
  trackMainProcess,
  trackPromises,
  trackUnownedCode,
  trackWidely,
} from './tracking';
