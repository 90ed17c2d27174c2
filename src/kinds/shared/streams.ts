import { Duplex } from 'node:stream';

/** Asks Node's own getter, which a subclass may have replaced. */
export function streamState(
  socket: object | undefined,
  key: 'destroyed' | 'writableEnded' | 'readableEnded' | 'writableLength',
): unknown {
  return socket && Reflect.get(Duplex.prototype, key, socket);
}

/** One side has said that it is done, and the other is about to. */
export const isEnding = (socket: object | undefined): boolean =>
  streamState(socket, 'writableEnded') === true || streamState(socket, 'readableEnded') === true;
