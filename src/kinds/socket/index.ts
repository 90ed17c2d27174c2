export { letClosingFinish, SOCKETS } from './follow';
export { sockets } from './socket';
