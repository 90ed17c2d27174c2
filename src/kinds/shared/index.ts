export { noteOutwardActivity, outwardActivity } from './activity';
export { followComponents, noteIfRoot, wayToUnmount } from './components';
export {
  build,
  collectFamily,
  finished,
  foundAtSameLine,
  usersCalls,
  type Details,
  type FamilyRequest,
} from './describe';
export { addressOf, hostAndPort, serverProtocol, socketProtocol } from './endpoints';
export { documentOf, isCopyOfWindow, isUnread, readGlobal } from './globals';
export {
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
  type Surroundings,
  type TrackedRequest,
} from './kind';
export { provenanceOf, type Provenance } from './provenance';
export { eventsOf, listenersOf, occurrences, unwrapped } from './stored-listeners';
export { bequeath, keepIdsAcrossRounds } from './succession';
