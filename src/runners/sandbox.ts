export { adoptRealm } from '../kinds';
