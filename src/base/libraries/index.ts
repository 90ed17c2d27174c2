export type { Library } from './library';
export { fromCatalogue, isBrowser, librariesWith, libraryOf, packageOf, roleOfPackage } from './look-up';
