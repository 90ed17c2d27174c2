export { ignoringHolder, ignoringNamespaceType, ignoringPath } from '../config/filters/namespace';
export type { Holder, NamespaceType } from '../base/namespace';
