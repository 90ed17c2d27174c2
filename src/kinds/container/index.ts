export { containers } from './container';
export { containerRequests } from './requests';
