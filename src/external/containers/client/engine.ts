import type { Container, EngineInfo, EngineType } from '../../../base/container';
import type { Labels } from '../../../base/labels';
import type { Tie } from '../../../base/tie';

export type Transition = 'started' | 'exited' | 'paused' | 'unpaused';

export interface EngineEvent {
  /** `changed` is for a new name or the like. */
  readonly type: Transition | 'changed';
  readonly id: string;
  /** What the event itself tells, for a container that is gone before it can be inspected. */
  readonly sketch?: Container;
}

/** A network, a volume or an image. */
export interface Attachment {
  readonly id: string;
  readonly name: string;
  readonly labels: Labels;
  /** In milliseconds since 1970, by the engine's clock. */
  readonly created?: number;
  /** Of an image: all its names. */
  readonly tags?: readonly string[];
}

export type Removable = 'container' | 'network' | 'volume';

/** What an adapter does for one kind of engine. Every call ends when its signal aborts. */
export interface Engine {
  readonly type: EngineType;
  readonly endpoint: string;
  info(signal: AbortSignal): Promise<EngineInfo>;
  /** Stopped containers too. A pid may be missing. */
  list(signal: AbortSignal): Promise<Container[]>;
  /** Nothing if it is gone. */
  inspect(id: string, signal: AbortSignal): Promise<Container | undefined>;
  /** Resolves once no later event can be missed. The events end, or fail, when the connection does. */
  subscribe(signal: AbortSignal): Promise<AsyncIterable<EngineEvent>>;
  networks?(signal: AbortSignal): Promise<Attachment[]>;
  volumes?(signal: AbortSignal): Promise<Attachment[]>;
  images(signal: AbortSignal): Promise<Attachment[]>;
  /** The containers that were made since then, gone or not, as far as the engine still has their events. */
  history?(since: number, signal: AbortSignal): Promise<Container[]>;
  /** The labels of a container's image, or nothing if that is gone. An engine that hands none down lacks this. */
  imageLabels?(container: Container, signal: AbortSignal): Promise<Labels | undefined>;
  /** Its clock, in milliseconds since 1970. An engine that is always on this machine lacks this. */
  time?(signal: AbortSignal): Promise<number>;
  /** When a container was last started, by that clock. An engine that starts none twice lacks this. */
  lastStart?(container: Container, signal: AbortSignal): Promise<number | undefined>;
  /** What the removal of a container, network or volume would take along or break. */
  ties?(containers: readonly Container[], signal: AbortSignal): Promise<Tie[]>;
  /** `name` is the id of a container or network, or the name of a volume. What is gone already is no error. */
  remove(kind: Removable, name: string, signal: AbortSignal): Promise<void>;
  close(): void;
}

export const DEFAULT_REQUEST_TIMEOUT = 10_000;

/** An image goes by its first name, or else by the start of its id. */
export const imageOf = (id: string, tags: readonly string[], labels: Labels = {}): Attachment => ({
  id,
  name: tags[0] ?? id.replace(/^.*sha256:/, '').slice(0, 12),
  labels,
  tags,
});
