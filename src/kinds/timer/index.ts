export { beginGrace, GRACE } from './grace';
export { isShortTimer } from './harm';
export { followNodesOwnTimers, hasNodesOwnTimer } from './nodes-own';
export { nextTimeLimit, watchTimeLimits } from './runner-timers';
export { timers } from './timer';
