import type { NetworkHandle } from '../tracking/kinds/handles';
import { idle, type Excuse } from './excuse';

/** A socket whose stubbed lookup has not answered. A real lookup is a request of its own. */
export const unresolvedSocket: Excuse = (resource, { subject }) =>
  resource.kind === 'socket' &&
  resource.state === 'connecting' &&
  resource.port === undefined &&
  (subject as NetworkHandle).fd === -1 &&
  process.platform !== 'win32'
    ? idle('has no descriptor')
    : undefined;
