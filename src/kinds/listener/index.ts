export { giveToTest, isMadeBy, periodOfBirth } from './births';
export { listenersCaller } from './callers';
export { listensForSignal } from './follow';
export { listeners } from './listener';
export { followLibraryEmitters } from './library-emitters';
export { wordsFor } from './words';
