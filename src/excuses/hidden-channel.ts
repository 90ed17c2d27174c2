import { isDependencys } from '../probes/tracked';
import { idle, type Excuse } from './excuse';

/** A dependency's channel can only keep a process alive, which does no harm where the runner ends that process. */
export const hiddenChannel: Excuse = ({ kind }, { calls }, _policy, canHoldProcess) =>
  kind === 'port' && !canHoldProcess && isDependencys(calls)
    ? idle("is a dependency's channel, which ends with its worker")
    : undefined;
