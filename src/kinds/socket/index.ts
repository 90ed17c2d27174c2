export { letClosingFinish, letSocketsEnd, SOCKETS } from './follow';
export { sockets } from './socket';

export { PAUSE_STDIN, STDIN } from './stdin';
