export { giveToTest } from './births';
export { listenersCaller } from './callers';
export { listensForSignal } from './follow';
export { listeners } from './listener';
