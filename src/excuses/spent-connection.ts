import { details, hasHungUp, ownerOf } from '../tracking/kinds/handles';
import type { Excuse } from './excuse';

/** An accepted connection whose peer has hung up and whose server has closed. Node would close it, were its last data read. */
export const spentConnection: Excuse = ({ kind, partOf }, { subject }) => {
  const socket = kind === 'socket' && subject && details.get(subject)?.acceptedBy ? ownerOf(subject) : undefined;
  return socket && !partOf && hasHungUp(socket) && socket.allowHalfOpen === false
    ? { rule: 'lingers', evidence: 'was hung up on, and never read to its end' }
    : undefined;
};
