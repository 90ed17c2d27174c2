export { files } from './file';
export { noteOwnDescriptor, scanDescriptors } from './foreign-descriptors';
