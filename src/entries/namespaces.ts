export { ignoringHolder, ignoringNamespaceType, ignoringPath } from '../filters/namespace';
export type { Holder, NamespaceType } from '../model/namespace';
