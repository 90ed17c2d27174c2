export { isEnding, letClosingFinish, letSocketsEnd, SOCKETS, streamState } from './follow';
export { sockets } from './socket';

export { PAUSE_STDIN, STDIN } from './stdin';
