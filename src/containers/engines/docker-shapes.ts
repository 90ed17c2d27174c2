import type Docker from 'dockerode';
import type { Container } from '../../model/container';
import type { EngineEvent } from '../engine';

// From the Engine API's answers, which Podman gives too, to our own types.

export interface RawEvent {
  readonly Type?: string;
  readonly Action?: string;
  readonly Actor?: { readonly ID?: string; readonly Attributes?: Record<string, string> };
}

const ACTIONS: ReadonlyMap<string, EngineEvent['type']> = new Map([
  ['start', 'started'],
  ['die', 'exited'],
  ['died', 'exited'],
  ['destroy', 'exited'],
  ['remove', 'exited'],
  ['pause', 'paused'],
  ['unpause', 'unpaused'],
  ['rename', 'changed'],
]);

const stateOf = (status: string): Container['state'] =>
  status === 'paused' ? 'paused' : status === 'running' || status === 'stopping' ? 'running' : 'stopped';
const volumesOf = (mounts: readonly { Name?: string }[] | null | undefined): string[] =>
  mounts?.flatMap(({ Name }) => Name || []) ?? [];

export function fromListing({ Id, Names, Image, State, Labels, Ports, Mounts }: Docker.ContainerInfo): Container {
  // A linked container also has names such as /web/db.
  const name = (Names as string[] | null)?.map((path) => path.replace(/^\//, '')).find((path) => !path.includes('/'));
  const ports = ((Ports as Docker.Port[] | null) ?? []).map(({ PrivatePort, Type, IP, PublicPort }) => ({
    containerPort: PrivatePort,
    protocol: Type,
    ...(PublicPort && { hostAddress: IP, hostPort: PublicPort }),
  }));
  return {
    id: Id,
    name: name ?? Id.slice(0, 12),
    image: Image,
    state: stateOf(State),
    labels: { ...Labels },
    ports,
    volumes: volumesOf(Mounts),
  };
}

export function fromInspection({
  Id,
  Name,
  Config,
  State,
  NetworkSettings,
  Mounts,
}: Docker.ContainerInspectInfo): Container {
  const ports = Object.entries({ ...NetworkSettings.Ports }).flatMap(([key, bindings]) => {
    const [port, protocol = 'tcp'] = key.split('/');
    const exposed = { containerPort: Number(port), protocol };
    return (
      (bindings as typeof bindings | null)?.map(({ HostIp, HostPort }) => ({
        ...exposed,
        hostAddress: HostIp,
        hostPort: Number(HostPort),
      })) ?? [exposed]
    );
  });
  const name = Name.replace(/^\//, '');
  return {
    id: Id,
    name,
    image: Config.Image,
    state: stateOf(State.Status),
    ...(State.Pid > 0 && { pid: State.Pid }),
    labels: { ...Config.Labels },
    ports,
    volumes: volumesOf(Mounts),
  };
}

export function fromEvent({ Type, Action = '', Actor }: RawEvent): EngineEvent | undefined {
  const type = ACTIONS.get(Action);
  if (Type !== 'container' || !type || !Actor?.ID) return undefined;
  const { name = Actor.ID, image = '', ...labels } = Actor.Attributes ?? {};
  return { type, id: Actor.ID, sketch: { id: Actor.ID, name, image, state: 'running', labels, ports: [] } };
}
