import { isDependencys } from '../probes/tracked';
import { hasRef, ownerOf, type NativeHandle } from '../tracking/kinds/handles';
import { idle, type Excuse } from './excuse';

/** A dependency's unref'd thread, or its unref'd child that waits for requests on its standard input, ends with this process. */
export const idleService: Excuse = ({ kind }, { calls, subject }) => {
  if ((kind !== 'worker' && kind !== 'process') || !subject || !isDependencys(calls) || hasRef(subject))
    return undefined;
  const stdin = ownerOf(subject)?.stdin as { _handle?: NativeHandle | null } | null | undefined;
  return kind === 'worker' || stdin?._handle?.hasRef?.() === false ? idle("is a dependency's idle service") : undefined;
};
