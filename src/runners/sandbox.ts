export { adoptRealm } from '../tracking/door';
