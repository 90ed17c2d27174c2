export { giveToTest, isMadeBy, periodOfBirth } from './births';
export { listenersCaller } from './callers';
export { listensForSignal, type AddedListener } from './follow';
export { describeListener, isPlainListener, listeners } from './listener';
export { followLibraryEmitters } from './library-emitters';
export { wordsFor } from './words';
