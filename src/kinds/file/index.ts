export { files } from './file';
export { hasNativeCode } from './native-code';
export { noteOwnDescriptor, scanDescriptors } from './foreign-descriptors';
