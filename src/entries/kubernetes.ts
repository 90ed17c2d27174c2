export { ignoringLabel } from '../filters/label';
export { ignoringName } from '../filters/name';
export { useNamespace, type UseNamespaceOptions } from '../toolkit/harness/use-namespace';
