export { TIMERS } from './follow';
export { beginGrace, GRACE, lengthOf } from './grace';
export { isLoop, isShortTimer, mayStopItself } from './harm';
export { followNodesOwnTimers, hasNodesOwnTimer } from './nodes-own';
export { isBetweenCalls, nextTimeLimit, watchTimeLimits } from './runner-timers';
export { timers } from './timer';
