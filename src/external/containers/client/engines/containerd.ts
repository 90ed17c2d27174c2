import { JSON } from '../../../../base/builtins';
import type { Container, EngineInfo, Port } from '../../../../base/container';
import type { Labels } from '../../../../base/labels';
import { startTimeOf } from '../../../../base/system/processes';
import type { Location } from '../discover';
import { imageOf, type Attachment, type Engine, type EngineEvent, type Removable } from '../engine';
import { labelsBehind } from './containerd-images';
import { GrpcClient, unlessGone, type GrpcMethod } from './grpc';

const MESSAGES = `
  message Text { string value = 1; }
  message Texts { repeated string values = 1; }
  message Namespaces { repeated Text namespaces = 1; }
  message Container { string id = 1; map<string, string> labels = 2; string image = 3; Time created = 8; }
  message Time { int64 seconds = 1; }
  message Target { string digest = 2; }
  message Image { string name = 1; map<string, string> labels = 2; Target target = 3; }
  message Images { repeated Image images = 1; }
  message Containers { repeated Container containers = 1; }
  message Task { string id = 2; uint32 pid = 3; int32 status = 4; }
  message Tasks { repeated Task tasks = 1; }
  message Kill { string id = 1; uint32 signal = 3; bool all = 4; }
  message Chunk { bytes data = 2; }
  message Packed { bytes value = 2; }
  message Envelope { string namespace = 2; string topic = 3; Packed event = 4; }
  message Exit { string container = 1; string process = 2; }`;

const method = (service: string, name: string, request: string, response: string): GrpcMethod => [
  `/containerd.services.${service.toLowerCase()}.v1.${service}/${name}`,
  request,
  response,
];

const TOPICS: ReadonlyMap<string, EngineEvent['type']> = new Map([
  ['/tasks/start', 'started'],
  ['/tasks/exit', 'exited'],
  ['/tasks/paused', 'paused'],
  ['/tasks/resumed', 'unpaused'],
]);
const STATES: Readonly<Record<number, Container['state']>> = { 2: 'running', 4: 'paused', 5: 'paused' };
// Docker and CRI describe their containers better themselves.
const OTHERS_NAMESPACES = new Set(['moby', 'plugins.moby', 'k8s.io']);
const SIGKILL = 9;

interface RawContainer {
  id: string;
  labels: Record<string, string>;
  image: string;
  created?: { seconds: unknown } | null;
}
interface RawImage {
  name: string;
  labels: Record<string, string>;
  target: { digest: string } | null;
}
interface RawTask {
  id: string;
  pid: number;
  status: number;
}

function nerdctlPorts(label: string | undefined): Port[] {
  try {
    const ports = JSON.parse(label ?? '[]') as {
      ContainerPort: number;
      Protocol: string;
      HostIP: string;
      HostPort: number;
    }[];
    return ports.map((port) => ({
      containerPort: port.ContainerPort,
      protocol: port.Protocol,
      hostAddress: port.HostIP,
      hostPort: port.HostPort,
    }));
  } catch {
    // Anyone can set a label.
    return [];
  }
}

function toContainer(namespace: string, { id, labels, image, created }: RawContainer, task?: RawTask): Container {
  const state = STATES[task?.status ?? 0] ?? 'stopped';
  const name = labels['nerdctl/name'] ?? id;
  return {
    id: `${namespace}/${id}`,
    name,
    image,
    state,
    ...(state !== 'stopped' && { pid: task?.pid }),
    labels,
    ports: nerdctlPorts(labels['nerdctl/ports']),
    namespace,
    created: Number(created?.seconds) * 1000,
  };
}

/** containerd's own API. An id is `namespace/id`, since ids repeat between namespaces. */
export class ContainerdEngine implements Engine {
  readonly type = 'containerd';
  readonly endpoint: string;
  readonly #grpc: GrpcClient;

  constructor(
    { endpoint }: Location,
    private readonly namespaces?: readonly string[],
  ) {
    this.endpoint = endpoint;
    this.#grpc = new GrpcClient(endpoint, MESSAGES);
  }

  async info(signal: AbortSignal): Promise<EngineInfo> {
    const text = async (service: string, name: string): Promise<string> =>
      (await this.#grpc.call<{ value: string }>(method(service, name, 'Empty', 'Text'), {}, signal)).value;
    return {
      version: await text('Version', 'Version'),
      id: await text('Introspection', 'Server'),
      type: this.type,
      endpoint: this.endpoint,
    };
  }

  async #coveredNamespaces(signal: AbortSignal): Promise<string[]> {
    const { namespaces } = await this.#grpc.call<{ namespaces: { value: string }[] }>(
      method('Namespaces', 'List', 'Empty', 'Namespaces'),
      {},
      signal,
    );
    return namespaces.map(({ value }) => value).filter((name) => this.#covers(name));
  }

  async images(signal: AbortSignal): Promise<Attachment[]> {
    const lists = (await this.#coveredNamespaces(signal)).map(async (namespace) => {
      const { images } = await this.#in<{ images: RawImage[] }>(
        namespace,
        method('Images', 'List', 'Empty', 'Images'),
        {},
        signal,
      );
      // containerd has one entry for each name.
      const namesOf = (digest: string | undefined): string[] =>
        images.filter(({ target }) => target?.digest === digest).map(({ name }) => name);
      const byDigest = new Map(images.map(({ target, labels }) => [target?.digest, labels]));
      return [...byDigest].map(([digest, labels]) => imageOf(`${namespace}/${digest}`, namesOf(digest), labels));
    });
    return (await Promise.all(lists)).flat();
  }

  async list(signal: AbortSignal): Promise<Container[]> {
    const lists = (await this.#coveredNamespaces(signal)).map(async (namespace) => {
      const { containers } = await this.#in<{ containers: RawContainer[] }>(
        namespace,
        method('Containers', 'List', 'Empty', 'Containers'),
        {},
        signal,
      );
      const { tasks } = await this.#in<{ tasks: RawTask[] }>(
        namespace,
        method('Tasks', 'List', 'Empty', 'Tasks'),
        {},
        signal,
      );
      const byId = new Map(tasks.map((task) => [task.id, task]));
      return containers.map((container) => toContainer(namespace, container, byId.get(container.id)));
    });
    return (await Promise.all(lists)).flat();
  }

  async inspect(id: string, signal: AbortSignal): Promise<Container | undefined> {
    const [namespace = '', value] = id.split('/');
    // A message with one entry reads the same as a list of one.
    const found = await unlessGone(
      this.#in<{ containers: RawContainer[] }>(
        namespace,
        method('Containers', 'Get', 'Text', 'Containers'),
        { value },
        signal,
      ),
    );
    const task = await unlessGone(
      this.#in<{ tasks: RawTask[] }>(namespace, method('Tasks', 'Get', 'Text', 'Tasks'), { value }, signal),
    );
    return found?.containers[0] && toContainer(namespace, found.containers[0], task?.tasks[0]);
  }

  async imageLabels({ namespace = '', image }: Container, signal: AbortSignal): Promise<Labels | undefined> {
    // It was made from a folder.
    if (!image) return {};
    const read = async (value: string): Promise<string> => {
      const target = method('Content', 'Read', 'Text', 'Chunk');
      const stream = this.#grpc.stream(target, { value }, signal, { 'containerd-namespace': namespace });
      return Buffer.concat(((await stream.toArray()) as { data: Buffer }[]).map(({ data }) => data)).toString();
    };
    const found = await unlessGone(
      this.#in<{ images: RawImage[] }>(namespace, method('Images', 'Get', 'Text', 'Images'), { value: image }, signal),
    );
    const digest = found?.images[0]?.target?.digest;
    return digest ? labelsBehind(digest, (blob) => unlessGone(read(blob))) : undefined;
  }

  /** containerd does not record it, but a running task is a process of this machine. */
  async lastStart({ pid }: Container): Promise<number | undefined> {
    return pid && startTimeOf(pid);
  }

  async subscribe(signal: AbortSignal): Promise<AsyncIterable<EngineEvent>> {
    const stream = this.#grpc.stream<{ namespace: string; topic: string; event: { value: Uint8Array } }>(
      method('Events', 'Subscribe', 'Texts', 'Envelope'),
      { values: ['topic~="^/tasks/"'] },
      signal,
    );
    // containerd does not confirm a subscription. Two round trips on the same connection come after it.
    await this.info(signal);
    return this.#translate(stream);
  }

  async remove(_: Removable, id: string, signal: AbortSignal): Promise<void> {
    const [namespace = '', value] = id.split('/');
    const call = (service: string, name: string): Promise<unknown> =>
      unlessGone(this.#in(namespace, method(service, name, 'Text', 'Empty'), { value }, signal));
    const state = (await this.inspect(id, signal))?.state;
    if (state === 'paused') await call('Tasks', 'Resume');
    if (state === 'paused' || state === 'running') {
      await unlessGone(
        this.#in(
          namespace,
          method('Tasks', 'Kill', 'Kill', 'Empty'),
          { id: value, signal: SIGKILL, all: true },
          signal,
        ),
      );
      await call('Tasks', 'Wait');
    }
    await call('Tasks', 'Delete');
    await call('Containers', 'Delete');
  }

  close(): void {
    this.#grpc.close();
  }

  async *#translate(
    envelopes: AsyncIterable<{ namespace: string; topic: string; event: { value: Uint8Array } }>,
  ): AsyncGenerator<EngineEvent> {
    for await (const { namespace, topic, event } of envelopes) {
      const type = TOPICS.get(topic);
      if (!type || !this.#covers(namespace)) continue;
      const { value: id } = this.#grpc.decode<{ value: string }>('Text', event.value);
      // The exit of an exec'd process is not the container's.
      if (type === 'exited' && this.#grpc.decode<{ process: string }>('Exit', event.value).process !== id) continue;
      yield { type, id: `${namespace}/${id}`, sketch: toContainer(namespace, { id, labels: {}, image: '' }) };
    }
  }

  #covers(namespace: string): boolean {
    return this.namespaces ? this.namespaces.includes(namespace) : !OTHERS_NAMESPACES.has(namespace);
  }

  #in<Response>(namespace: string, target: GrpcMethod, fields: object, signal: AbortSignal): Promise<Response> {
    return this.#grpc.call(target, fields, signal, { 'containerd-namespace': namespace });
  }
}
