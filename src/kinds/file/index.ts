export { files } from './file';
export { pathOfDescriptor } from './follow';
export { hasNativeCode, hasSqlite } from './native-code';
export { noteOwnDescriptor, scanDescriptors } from './foreign-descriptors';
