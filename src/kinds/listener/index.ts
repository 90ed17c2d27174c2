export { giveToTest } from './births';
export { listenersCaller } from './callers';
export { listeners } from './listener';
