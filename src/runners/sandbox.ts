export { adoptJest } from '../judge';
export { adoptRealm } from '../kinds';
export { setRequire } from '../track';
