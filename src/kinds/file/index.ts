export { files } from './file';
export { scanDescriptors } from './foreign-descriptors';
