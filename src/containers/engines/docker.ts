import { createHash } from 'node:crypto';
import { Agent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import type { Readable } from 'node:stream';
import Docker from 'dockerode';
import type { Container, EngineInfo, EngineType } from '../../model/container';
import { withoutPassword } from '../connect';
import type { Location } from '../discover';
import type { Attachment, Engine, EngineEvent, Removable } from '../engine';
import { fromEvent, fromInspection, fromListing, type RawEvent } from './docker-shapes';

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

function clientOptions({ endpoint, tls }: Location): Docker.DockerOptions & { agent?: Agent } {
  // dockerode would fill in from DOCKER_HOST whatever is left out.
  const unset = {
    host: undefined,
    port: undefined,
    ca: undefined,
    cert: undefined,
    key: undefined,
    timeout: undefined,
  };
  const socketPath = /^(?:unix|npipe):\/\/(.+)$/.exec(endpoint)?.[1];
  if (socketPath) return { ...unset, protocol: 'http', socketPath, agent: new Agent() };
  const { protocol, hostname: host, port, username } = new URL(endpoint);
  if (protocol === 'ssh:')
    return {
      ...unset,
      protocol: 'ssh',
      host,
      port: port || 22,
      username,
      sshOptions: { agent: process.env.SSH_AUTH_SOCK },
    };
  if (!/^(tcp|https?):$/.test(protocol))
    throw new Error('the endpoint must be a path or a unix, npipe, tcp, http, https or ssh URL');
  if (!tls) return { ...unset, protocol: 'http', host, port: port || 2375, agent: new Agent() };
  const { verify, ...pems } = tls;
  return {
    ...unset,
    protocol: 'https',
    host,
    port: port || 2376,
    agent: new SecureAgent({ ...pems, rejectUnauthorized: verify }),
  };
}

const isGone = (error: unknown): boolean => (error as { statusCode?: number }).statusCode === 404;

/** Docker, and Podman through its Docker-compatible API. */
export class DockerEngine implements Engine {
  readonly type: EngineType;
  readonly endpoint: string;
  readonly #client: Docker;
  readonly #agent: Agent | undefined;

  constructor(location: Location) {
    const options = clientOptions(location);
    this.type = location.type;
    this.endpoint = location.endpoint;
    this.#agent = options.agent;
    this.#client = new Docker(options);
  }

  async info(signal: AbortSignal): Promise<EngineInfo> {
    const { ID, Name, DockerRootDir, ServerVersion, BuildahVersion } = await this.#system(signal);
    if (ServerVersion === undefined) throw new Error('its answer is not that of a container engine');
    const type = BuildahVersion === undefined ? 'docker' : 'podman';
    // Podman makes up an ID for each answer, and older Docker daemons on one host share theirs.
    const id = createHash('sha256')
      .update(`${type === 'podman' ? Name : ID}\0${DockerRootDir}`)
      .digest('hex')
      .slice(0, 32);
    return { id, type, version: ServerVersion, endpoint: withoutPassword(this.endpoint) };
  }

  async list(abortSignal: AbortSignal): Promise<Container[]> {
    return (await this.#client.listContainers({ all: true, abortSignal })).map(fromListing);
  }

  async inspect(id: string, abortSignal: AbortSignal): Promise<Container | undefined> {
    try {
      return fromInspection(await this.#client.getContainer(id).inspect({ abortSignal }));
    } catch (error) {
      if (isGone(error)) return undefined;
      throw error;
    }
  }

  async subscribe(abortSignal: AbortSignal): Promise<AsyncIterable<EngineEvent>> {
    // The engine answers before it has subscribed us, so ask for everything since a moment by its own clock.
    const since = Date.parse((await this.#system(abortSignal)).SystemTime ?? '') / 1000;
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
      .map(({ Id, Name, Labels }) => ({ id: Id, name: Name, labels: { ...Labels } }));
  }

  async volumes(abortSignal: AbortSignal): Promise<Attachment[]> {
    const volumes = (await this.#client.listVolumes({ abortSignal })).Volumes as Docker.VolumeInspectInfo[] | null;
    // Docker's CreatedAt moves when the volume is written to, so the name is all there is to go by.
    return (volumes ?? []).map(({ Name, Labels }) => ({ id: Name, name: Name, labels: { ...Labels } }));
  }

  async remove(kind: Removable, name: string, abortSignal: AbortSignal): Promise<void> {
    try {
      if (kind === 'container') await this.#removeContainer(name, abortSignal);
      else
        await (kind === 'network' ? this.#client.getNetwork(name) : this.#client.getVolume(name)).remove({
          abortSignal,
        });
    } catch (error) {
      if (!isGone(error)) throw error;
    }
  }

  close(): void {
    this.#agent?.destroy();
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
