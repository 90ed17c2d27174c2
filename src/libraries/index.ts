export type { Library } from './library';
export { fromCatalogue, isBrowser, libraryOf, packageOf, roleOfPackage } from './look-up';
