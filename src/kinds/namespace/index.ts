export { namespaces } from './namespace';
