import type Docker from 'dockerode';
import { JSON, parseDate } from '../../../../base/builtins';
import type { Container } from '../../../../base/container';
import type { Tie } from '../../../../base/tie';
import type { EngineEvent } from '../engine';

// From the Engine API's answers, which Podman gives too, to our own types.

export interface RawEvent {
  readonly Type?: string;
  readonly Action?: string;
  readonly timeNano?: number;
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

export function fromListing({
  Id,
  Names,
  Image,
  ImageID,
  State,
  Labels,
  Ports,
  Mounts,
  Created,
  Command,
}: Docker.ContainerInfo): Container {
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
    imageId: ImageID,
    state: stateOf(State),
    labels: { ...Labels },
    ports,
    volumes: volumesOf(Mounts),
    created: Created * 1000,
    command: Command,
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

export const ANONYMOUS_VOLUME = /^[0-9a-f]{64}$/;

/** `all` and `networks` turn the names in an inspection into ids. `births` says when each volume was made, where the engine knows. */
export function tiesOf(
  { Id, Name, Created, HostConfig: host, Mounts, NetworkSettings }: Docker.ContainerInspectInfo,
  all: readonly Container[],
  networks: readonly { id: string; name: string }[],
  births: ReadonlyMap<string, string>,
): Tie[] {
  const self = { dependent: `container:${Id}`, title: `container ${Name.replace(/^\//, '')}` };
  const joined = [host.NetworkMode, host.PidMode, host.IpcMode].flatMap(
    (mode) => /^container:(.+)/.exec(mode ?? '')?.[1] ?? [],
  );
  const attached = Object.keys({ ...NetworkSettings.Networks });
  const askedFor = JSON.stringify([host.Binds, host.Mounts]);
  // Podman lists every volume among the binds, but makes a container before its volumes.
  const wasGiven = (name: string): boolean =>
    births.has(name)
      ? !(parseDate(births.get(name) ?? '') >= parseDate(Created))
      : askedFor.includes(name) || Boolean((host.VolumesFrom as unknown[] | null | undefined)?.length);
  return [
    ...all
      .filter(({ id, name }) => joined.some((other) => other === name || id.startsWith(other)))
      .map(({ id }) => ({ ...self, needs: `container:${id}` })),
    ...networks
      .filter(({ id, name }) => attached.includes(name) || attached.includes(id))
      .map(({ id }) => ({ ...self, needs: `network:${id}` })),
    ...volumesOf(Mounts).flatMap((name) => {
      const isAnonymous = ANONYMOUS_VOLUME.test(name);
      const use = { ...self, needs: `volume:${name}`, madeIt: isAnonymous && !wasGiven(name) };
      // The engine removes the anonymous volumes of a container that was started with --rm.
      const taken = { dependent: use.needs, title: `volume ${name}`, needs: self.dependent };
      return isAnonymous && host.AutoRemove ? [use, taken] : [use];
    }),
  ];
}

export function fromEvent({ Type, Action = '', Actor }: RawEvent): EngineEvent | undefined {
  const type = ACTIONS.get(Action);
  if (Type !== 'container' || !type || !Actor?.ID) return undefined;
  const { name = Actor.ID, image = '', ...labels } = Actor.Attributes ?? {};
  return { type, id: Actor.ID, sketch: { id: Actor.ID, name, image, state: 'running', labels, ports: [] } };
}

/** The containers that these events saw made, each with the volumes that it was the first to mount. */
export function fromHistory(events: readonly RawEvent[]): Container[] {
  const mounts = events.filter(({ Type, Action }) => Type === 'volume' && Action === 'mount');
  const firstUsers = [
    ...new Map(mounts.toReversed().map(({ Actor }) => [Actor?.ID ?? '', Actor?.Attributes?.container])),
  ];
  return events
    .filter(({ Type, Action }) => Type === 'container' && Action === 'create')
    .map(({ Actor, timeNano = 0 }): Container => {
      const id = Actor?.ID ?? '';
      const { name = id, image = '', ...labels } = Actor?.Attributes ?? {};
      const volumes = firstUsers.filter(([, user]) => user === id).map(([volume]) => volume);
      return { id, name, image, state: 'stopped', labels, ports: [], volumes, created: timeNano / 1e6 };
    });
}
