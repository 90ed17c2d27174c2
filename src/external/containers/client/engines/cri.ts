import { hostname, JSON } from '../../../../base/builtins';
import type { Container, EngineInfo } from '../../../../base/container';
import { digest } from '../../../../base/digest';
import type { Tie } from '../../../../base/tie';
import { sleep, withDeadline } from '../../../../track';
import { POD_LABELS } from '../decorators/pod';
import type { Location } from '../discover';
import {
  DEFAULT_REQUEST_TIMEOUT,
  imageOf,
  type Attachment,
  type Engine,
  type EngineEvent,
  type Removable,
} from '../engine';
import { GrpcClient, isUnimplemented, unlessGone, type GrpcMethod } from './grpc';

const MESSAGES = `
  message Version { string name = 2; string version = 3; }
  message Named { string name = 1; }
  message Container { string id = 1; string sandbox = 2; Named metadata = 3; Named image = 4; int32 state = 6; int64 created = 7; map<string, string> labels = 8; }
  message Containers { repeated Container items = 1; }
  message Pod { string name = 1; string uid = 2; string namespace = 3; }
  message Sandbox { string id = 1; Pod metadata = 2; int32 state = 3; int64 created = 4; map<string, string> labels = 5; }
  message Sandboxes { repeated Sandbox items = 1; }
  message Image { string id = 1; repeated string tags = 2; }
  message Images { repeated Image items = 1; }
  message Id { string id = 1; }
  message Inquiry { string id = 1; bool verbose = 2; }
  message Status { map<string, string> info = 2; }`;

const method = (name: string, request: string, response: string = 'Empty'): GrpcMethod => [
  `/runtime.v1.RuntimeService/${name}`,
  request,
  response,
];

const LIST_IMAGES: GrpcMethod = ['/runtime.v1.ImageService/ListImages', 'Empty', 'Images'];
const IMAGE_ID = /^(sha256:)?[0-9a-f]{64}$/;
const POLL_INTERVAL = 250;
const CONTAINER_RUNNING = 1;
const SANDBOX_READY = 0;

interface RawContainer {
  id: string;
  sandbox: string;
  metadata: { name: string } | null;
  image: { name: string } | null;
  created: unknown;
  state: number;
  labels: Record<string, string>;
}
interface RawSandbox {
  id: string;
  metadata: { name: string; uid: string; namespace: string } | null;
  created: unknown;
  state: number;
  labels: Record<string, string>;
}

// Only the kubelet sets these labels, but the metadata is always there.
function podLabels(sandbox: RawSandbox | undefined, container: string): Record<string, string> {
  const pod = sandbox?.metadata;
  return pod
    ? {
        [POD_LABELS.namespace]: pod.namespace,
        [POD_LABELS.name]: pod.name,
        [POD_LABELS.uid]: pod.uid,
        [POD_LABELS.container]: container,
      }
    : {};
}

const isSandbox = (container: Container | undefined): boolean => container?.labels[POD_LABELS.container] === 'POD';

/** Any runtime with Kubernetes' Container Runtime Interface. A pod's sandbox counts as a container. */
export class CriEngine implements Engine {
  readonly type = 'cri';
  readonly endpoint: string;
  readonly #grpc: GrpcClient;
  #sandboxOf = new Map<string, string>();
  #listed = new Map<string, Container>();

  constructor({ endpoint }: Location) {
    this.endpoint = endpoint;
    this.#grpc = new GrpcClient(endpoint, MESSAGES);
  }

  async info(signal: AbortSignal): Promise<EngineInfo> {
    const { name, version } = await this.#grpc.call<{ name: string; version: string }>(
      method('Version', 'Empty', 'Version'),
      {},
      signal,
    );
    // CRI gives a runtime no id.
    const id = digest([name, hostname(), this.endpoint].join('\0')).slice(0, 32);
    return { id, type: this.type, version: `${name} ${version}`, endpoint: this.endpoint };
  }

  async list(signal: AbortSignal): Promise<Container[]> {
    const { items: containers } = await this.#grpc.call<{ items: RawContainer[] }>(
      method('ListContainers', 'Empty', 'Containers'),
      {},
      signal,
    );
    const { items: sandboxes } = await this.#grpc.call<{ items: RawSandbox[] }>(
      method('ListPodSandbox', 'Empty', 'Sandboxes'),
      {},
      signal,
    );
    // The kubelet gives a container its image by id.
    const hasIds = containers.some(({ image }) => IMAGE_ID.test(image?.name ?? ''));
    const tagsById = new Map((hasIds ? await this.images(signal) : []).map(({ id, tags }) => [id, tags]));
    const byId = new Map(sandboxes.map((sandbox) => [sandbox.id, sandbox]));
    const all = [
      ...sandboxes.map((sandbox): Container => {
        const labels = { ...sandbox.labels, ...podLabels(sandbox, 'POD') };
        return {
          id: sandbox.id,
          name: sandbox.metadata?.name ?? sandbox.id,
          image: '',
          state: sandbox.state === SANDBOX_READY ? 'running' : 'stopped',
          labels,
          ports: [],
          created: Number(sandbox.created) / 1e6,
        };
      }),
      ...containers.map(({ id, sandbox, metadata, image, state, labels, created }): Container => {
        const name = metadata?.name ?? id;
        return {
          id,
          name,
          image: tagsById.get(image?.name ?? '')?.[0] ?? image?.name ?? '',
          created: Number(created) / 1e6,
          state: state === CONTAINER_RUNNING ? 'running' : 'stopped',
          labels: { ...podLabels(byId.get(sandbox), name), ...labels },
          ports: [],
        };
      }),
    ];
    this.#sandboxOf = new Map(containers.map(({ id, sandbox }) => [id, sandbox]));
    this.#listed = new Map(all.map((container) => [container.id, container]));
    return all;
  }

  async images(signal: AbortSignal): Promise<Attachment[]> {
    const { items } = await this.#grpc.call<{ items: { id: string; tags: string[] }[] }>(LIST_IMAGES, {}, signal);
    return items.map(({ id, tags }) => imageOf(id, tags));
  }

  /** Adds the pid to the latest listing, which is also where every event comes from. */
  async inspect(id: string, signal: AbortSignal): Promise<Container | undefined> {
    const container = this.#listed.get(id);
    const name = isSandbox(container) ? 'PodSandboxStatus' : 'ContainerStatus';
    const status =
      container &&
      (await unlessGone(
        this.#grpc.call<{ info: { info?: string } }>(method(name, 'Inquiry', 'Status'), { id, verbose: true }, signal),
      ));
    const pid = status && (JSON.parse(status.info.info ?? '{}') as { pid?: number }).pid;
    return status && { ...container, ...(pid && { pid }) };
  }

  async subscribe(signal: AbortSignal): Promise<AsyncIterable<EngineEvent>> {
    const notices = this.#grpc.stream(method('GetContainerEvents', 'Empty'), {}, signal);
    await this.list(signal);
    return this.#changes(notices[Symbol.asyncIterator](), signal);
  }

  /** A sandbox takes its containers along. */
  async ties(containers: readonly Container[]): Promise<Tie[]> {
    return containers
      .filter(({ id }) => this.#sandboxOf.has(id))
      .map(({ id, name }) => ({
        dependent: `container:${id}`,
        title: `container ${name}`,
        needs: `container:${this.#sandboxOf.get(id)}`,
      }));
  }

  async remove(_: Removable, id: string, signal: AbortSignal): Promise<void> {
    await this.list(signal);
    const subject = isSandbox(this.#listed.get(id)) ? 'PodSandbox' : 'Container';
    for (const verb of this.#listed.has(id) ? ['Stop', 'Remove'] : [])
      await unlessGone(this.#grpc.call(method(verb + subject, 'Id'), { id }, signal));
  }

  close(): void {
    this.#grpc.close();
  }

  // An event only says when to list again. Where the runtime has no events, a timer does.
  async *#changes(notices: AsyncIterator<unknown>, signal: AbortSignal): AsyncGenerator<EngineEvent> {
    let polling = false;
    const running = (): Map<string, Container> =>
      new Map([...this.#listed].filter(([, { state }]) => state === 'running'));
    // This starts when the watcher has listed, so that listing is what the next is compared with.
    for (let before = running(); ;) {
      if (polling) {
        await sleep(POLL_INTERVAL, signal);
      } else {
        try {
          // CRI-O ends the stream at once, without an error, when its pod events are off.
          polling = (await notices.next()).done === true;
        } catch (error) {
          if (!isUnimplemented(error)) throw error;
          polling = true;
        }
      }
      await withDeadline(DEFAULT_REQUEST_TIMEOUT, (bounded) => this.list(bounded), signal);
      const now = running();
      for (const id of before.keys()) if (!now.has(id)) yield { type: 'exited', id };
      for (const [id, sketch] of now) if (!before.has(id)) yield { type: 'started', id, sketch };
      before = now;
    }
  }
}
