export { adoptJest } from '../judge';
export { adoptRealm } from '../kinds';
