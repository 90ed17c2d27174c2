import { isDependencys, observeBirths, passesThrough, type Call, type Family, type Tracked } from '../../track';
import { describeEach, holding, idle, trackHandle, unrefHandle, type Details, type KindProbe } from '../shared';

interface Port {
  hasRef(): boolean;
  unref(): void;
}

// A closed port cannot be told from one that nobody listens to; neither is reported.
const PORTS: Family<Port> = { isOpen: () => true, unref: unrefHandle };

function describe({ trace }: Tracked<Port>, calls: readonly Call[]): Details<'port'> | undefined {
  // A worker's own ports live and die with it.
  if (calls.length === 0 || passesThrough(trace, /^node:internal\/worker$/)) return undefined;
  return trace.calls.some(({ name }) => name === 'BroadcastChannel')
    ? { state: 'listening', description: 'open BroadcastChannel', facts: { release: 'channel.close()' } }
    : { state: 'listening', description: 'MessagePort with a listener', facts: { release: 'port.close()' } };
}

export const ports: KindProbe<'port'> = {
  name: 'ports',
  finds: ['port'],
  tracked: true,
  follow: () => observeBirths<Port>(['MESSAGEPORT'], (birth) => trackHandle(PORTS, birth)),
  // A listener refs its port.
  collect: (request) => describeEach(request, PORTS, 'port', describe, (port) => port.hasRef()),
  // A dependency's channel can only keep a process alive, which does no harm where the runner ends that process.
  harm: (_, facts, circumstances) =>
    circumstances.runner.endsWorkers && isDependencys(facts.calls ?? [])
      ? idle("is a dependency's channel, which ends with its worker")
      : holding('is still there', facts, circumstances),
};
