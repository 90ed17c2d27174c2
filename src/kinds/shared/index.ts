export { noteOutwardActivity, outwardActivity } from './activity';
export { followComponents, mountedTrees, noteIfRoot, wayToUnmount } from './components';
export {
  build,
  describeEach,
  finished,
  foundAtSameLine,
  placeOf,
  usersCalls,
  type Details,
  type FamilyRequest,
} from './describe';
export { addressOf, hostAndPort, serverProtocol, socketProtocol } from './endpoints';
export { fixFor } from './fix';
export { documentOf, isCopyOfWindow, isUnread, readGlobal } from './globals';
export {
  canWake,
  handleDetails,
  hasRef,
  IDLE_SERVICE,
  innerHandleOf,
  isAlive,
  isIdleService,
  ownerOf,
  traceOfHandle,
  trackHandle,
  unrefHandle,
  type HandleDetails,
  type HandleOwner,
  type NativeHandle,
  type NetworkHandle,
} from './handles';
export {
  holding,
  idle,
  isTracked,
  type Circumstances,
  type Harm,
  type KindProbe,
  type StuckWait,
  type RunnerBehavior,
  type TrackedRequest,
} from './kind';
export { factsOf, type Facts } from './facts';
export { eventsOf, listenersOf, noteRemoval, occurrences, storedListeners, unwrapped } from './stored-listeners';
export { passIdOn, isRoundOfOlderLoop, keepIdsAcrossRounds } from './succession';

export { observeEmitters } from './emitters';

export { mockingTool } from './mocking-tool';
export { isEnding, streamState } from './streams';
