export { ignoringLabel } from '../config/filters/label';
export { ignoringName } from '../config/filters/name';
export { useNamespace, type UseNamespaceOptions } from '../tools/toolkit/harness/use-namespace';
