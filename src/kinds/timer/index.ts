export { beginGrace, GRACE } from './grace';
export { isShortTimer } from './harm';
export { nextTimeLimit, watchTimeLimits } from './runner-timers';
export { timers } from './timer';
