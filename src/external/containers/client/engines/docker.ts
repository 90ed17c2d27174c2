import type Docker from 'dockerode';
import type { Agent } from 'node:http';
import type { Readable } from 'node:stream';
import { JSON, parseDate, process } from '../../../../base/builtins';
import type { Container, EngineInfo, EngineType } from '../../../../base/container';
import { digest } from '../../../../base/digest';
import type { Labels } from '../../../../base/labels';
import { shownAddress } from '../../../../base/secrets';
import type { Tie } from '../../../../base/tie';
import type { Location } from '../discover';
import { imageOf, type Attachment, type Engine, type EngineEvent, type Removable } from '../engine';
import { dockerClient } from './docker-client';
import { fromEvent, fromHistory, fromInspection, fromListing, tiesOf, type RawEvent } from './docker-shapes';

interface SystemInfo {
  readonly ID?: string;
  readonly Name?: string;
  readonly DockerRootDir?: string;
  readonly ServerVersion?: string;
  readonly SystemTime?: string;
  readonly BuildahVersion?: string;
}

// The engine makes these itself, with new ids at each start.
const BUILT_IN_NETWORKS = new Set(['bridge', 'host', 'none', 'podman', 'nat']);

function unlessGone(error: unknown): undefined {
  if ((error as { statusCode?: number }).statusCode !== 404) throw error;
}

/** An image never changes, and every look asks. */
const labelsByImage = new Map<string, Labels>();

/** Docker, and Podman through its Docker-compatible API. */
export class DockerEngine implements Engine {
  readonly type: EngineType;
  readonly endpoint: string;
  readonly #client: Docker;
  readonly #agent: Agent | undefined;

  constructor(location: Location) {
    const { client, agent } = dockerClient(location);
    this.type = location.type;
    this.endpoint = location.endpoint;
    this.#agent = agent;
    this.#client = client;
  }

  async info(signal: AbortSignal): Promise<EngineInfo> {
    const { ID, Name, DockerRootDir, ServerVersion, BuildahVersion } = await this.#system(signal);
    if (ServerVersion === undefined) throw new Error('its answer is not that of a container engine');
    const type = BuildahVersion === undefined ? 'docker' : 'podman';
    // Podman makes up an ID for each answer, and older Docker daemons on one host share theirs.
    const id = digest(`${type === 'podman' ? Name : ID}\0${DockerRootDir}`).slice(0, 32);
    return { id, type, version: ServerVersion, endpoint: shownAddress(this.endpoint) };
  }

  async list(abortSignal: AbortSignal): Promise<Container[]> {
    return (await this.#client.listContainers({ all: true, abortSignal })).map(fromListing);
  }

  async inspect(id: string, abortSignal: AbortSignal): Promise<Container | undefined> {
    const inspection = await this.#inspect(id, abortSignal);
    return inspection && fromInspection(inspection);
  }

  async imageLabels({ imageId = '' }: Container, abortSignal: AbortSignal): Promise<Labels | undefined> {
    if (!labelsByImage.has(imageId)) {
      const path = `/images/${imageId}/json`;
      const image = await this.#get<Docker.ImageInspectInfo>(path, abortSignal).catch(unlessGone);
      if (image) labelsByImage.set(imageId, { ...(image.Config as typeof image.Config | null)?.Labels });
    }
    return labelsByImage.get(imageId);
  }

  async time(signal: AbortSignal): Promise<number> {
    return parseDate((await this.#system(signal)).SystemTime ?? '');
  }

  async lastStart({ id }: Container, signal: AbortSignal): Promise<number | undefined> {
    return parseDate((await this.#inspect(id, signal))?.State.StartedAt ?? '');
  }

  async ties(containers: readonly Container[], abortSignal: AbortSignal): Promise<Tie[]> {
    const networks = await this.networks(abortSignal);
    const births = await this.#volumeBirths(abortSignal);
    const inspections = await Promise.all(containers.map(({ id }) => this.#inspect(id, abortSignal)));
    return inspections.flatMap((inspection) => (inspection ? tiesOf(inspection, containers, networks, births) : []));
  }

  async subscribe(abortSignal: AbortSignal): Promise<AsyncIterable<EngineEvent>> {
    // The engine answers before it has subscribed us, so ask for everything since a moment by its own clock.
    const since = (await this.time(abortSignal)) / 1000;
    const stream = (await this.#client.getEvents({
      abortSignal,
      filters: { type: ['container'] },
      ...(since && { since }),
    })) as Readable;
    // The iterator reports an error once it is read.
    return parseEvents(stream.on('error', () => {}).setEncoding('utf8'));
  }

  async networks(abortSignal: AbortSignal): Promise<Attachment[]> {
    const networks = await this.#client.listNetworks({ abortSignal });
    return networks
      .filter(({ Name }) => !BUILT_IN_NETWORKS.has(Name))
      .map(({ Id, Name, Labels, Created }) => ({
        id: Id,
        name: Name,
        labels: { ...Labels },
        created: parseDate(Created),
      }));
  }

  async volumes(abortSignal: AbortSignal): Promise<Attachment[]> {
    const volumes = (await this.#client.listVolumes({ abortSignal })).Volumes as
      (Docker.VolumeInspectInfo & { CreatedAt?: string })[] | null;
    // Docker's CreatedAt moves when the volume is written to, so the name is all there is to go by.
    return (volumes ?? []).map(({ Name, Labels, CreatedAt = '' }) => ({
      id: Name,
      name: Name,
      labels: { ...Labels },
      created: parseDate(CreatedAt),
    }));
  }

  async images(abortSignal: AbortSignal): Promise<Attachment[]> {
    return (await this.#client.listImages({ abortSignal })).map(({ Id, RepoTags, Labels }) =>
      imageOf(Id, RepoTags?.filter((tag) => !tag.startsWith('<none>')) ?? [], { ...Labels }),
    );
  }

  async history(since: number, abortSignal: AbortSignal): Promise<Container[]> {
    // With an end that has passed, the engine answers at once. Podman's events do not say who mounted a volume.
    const { SystemTime = '', BuildahVersion } = await this.#system(abortSignal);
    if (BuildahVersion !== undefined) return [];
    const filters = { type: ['container' as const, 'volume' as const], event: ['create', 'mount'] };
    const stream = await this.#client.getEvents({
      abortSignal,
      filters,
      since: since / 1000,
      until: parseDate(SystemTime) / 1000,
    });
    const lines = (await process.getBuiltinModule('node:stream/consumers').text(stream)).split('\n').filter(Boolean);
    return fromHistory(lines.map((line) => JSON.parse(line) as RawEvent));
  }

  async remove(kind: Removable, name: string, abortSignal: AbortSignal): Promise<void> {
    try {
      if (kind === 'container') await this.#removeContainer(name, abortSignal);
      else
        await (kind === 'network' ? this.#client.getNetwork(name) : this.#client.getVolume(name)).remove({
          abortSignal,
        });
    } catch (error) {
      unlessGone(error);
    }
  }

  close(): void {
    this.#agent?.destroy();
  }

  // Only Podman's own API has times that are exact, and that stay put.
  async #volumeBirths(abortSignal: AbortSignal): Promise<Map<string, string>> {
    if ((await this.#system(abortSignal)).BuildahVersion === undefined) return new Map();
    const volumes = await this.#get<{ Name: string; CreatedAt: string }[]>('/v3.0.0/libpod/volumes/json', abortSignal);
    return new Map(volumes.map(({ Name, CreatedAt }) => [Name, CreatedAt]));
  }

  /** For the calls that dockerode lacks, or cannot abort. */
  #get<Answer>(path: string, abortSignal: AbortSignal): Promise<Answer> {
    const request = { path, method: 'GET', statusCodes: { 200: true, 404: 'not found' }, abortSignal };
    return new Promise((resolve, reject) =>
      this.#client.modem.dial(request, (error, answer) => (error ? reject(error) : resolve(answer as Answer))),
    );
  }

  #inspect(id: string, abortSignal: AbortSignal): Promise<Docker.ContainerInspectInfo | undefined> {
    return this.#client.getContainer(id).inspect({ abortSignal }).catch(unlessGone);
  }

  async #removeContainer(id: string, abortSignal: AbortSignal): Promise<void> {
    const container = this.#client.getContainer(id);
    // Podman's forced removal waits for a polite stop first. One that is not running cannot be killed, which is fine.
    await container.kill({ abortSignal }).catch(() => {});
    await container.remove({ force: true, abortSignal } as Docker.ContainerRemoveOptions).catch((error: unknown) => {
      // One that was started with --rm is already on its way.
      if (!/already in progress/.test(String(error))) throw error;
    });
  }

  #system(abortSignal: AbortSignal): Promise<SystemInfo> {
    return (this.#client as unknown as { info(options: object): Promise<SystemInfo> }).info({ abortSignal });
  }
}

async function* parseEvents(chunks: AsyncIterable<string>): AsyncGenerator<EngineEvent> {
  let rest = '';
  for await (const chunk of chunks) {
    const lines = (rest + chunk).split('\n');
    rest = lines.pop() ?? '';
    yield* lines.flatMap((line) => (line.trim() && fromEvent(JSON.parse(line) as RawEvent)) || []);
  }
}
