import type { Container } from './container';
import type { Labels } from './labels';
import type { Holder, NamespaceType } from './namespace';
import type { RuleName } from './rules';

/** One call on the way to a resource, at its position in the original source. */
export interface Frame {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly function?: string;
  /** The class of `this`, for a method. */
  readonly className?: string;
  /** The dependency that holds the file. Project code has none. */
  readonly package?: string;
}

/** Who made a resource: a test, or a test file's top level and `beforeAll` hooks. */
export interface Owner {
  readonly file?: string;
  readonly test?: string;
  /** The steps under way, outermost first, as in `start db: migrate`. */
  readonly step?: string;
}

/** What every resource has. */
export interface ResourceBase<Kind extends string, State extends string = string> {
  readonly kind: Kind;
  /** The same in every snapshot that holds this resource, and never given to another. */
  readonly id: string;
  readonly state: State;
  readonly description: string;
  /** Innermost first, without Node's own frames. Empty where no call was seen. */
  readonly origin: readonly Frame[];
  readonly owner?: Owner;
  /** The test's own lines, where `origin` ends before it reaches them. */
  readonly from?: readonly Frame[];
  /** The dependency that it belongs to. */
  readonly createdBy?: string;
  /** The dependency that project code called, if that is another one. */
  readonly calledThrough?: string;
  /** What releases it, if that is known. */
  readonly fix?: string;
  /** The id of the resource that this one is a mere part of. It is reported only when that one is not new. */
  readonly partOf?: string;
  /** Other ids that it goes by. It is not new if a baseline holds any of them. */
  readonly aliases?: readonly string[];
  /** Of a leak: the rule that it breaks. */
  readonly rule?: RuleName;
  /** Of a leak: what it did, such as `keeps the process alive`. */
  readonly evidence?: string;
}

/**
 * Every kind of resource, by name. A plugin adds its own by declaration merging:
 *
 *     declare module 'haveleaked' { interface ResourceKinds { lease: ResourceBase<'lease'> } }
 */
export interface ResourceKinds {
  timer: ResourceBase<'timer', 'pending' | 'unrefed'> & {
    readonly type: 'timeout' | 'interval' | 'immediate' | 'animation-frame';
    readonly delay?: number;
  };
  promise: ResourceBase<'promise', 'pending' | 'awaiting'>;
  server: ResourceBase<'server', 'listening'> & Endpoint;
  socket: ResourceBase<'socket', 'connecting' | 'connected' | 'bound'> &
    Endpoint & { readonly remoteAddress?: string; readonly remotePort?: number };
  process: ResourceBase<'process', 'running' | 'orphaned'> & { readonly pid: number; readonly command: string };
  worker: ResourceBase<'worker', 'running'> & { readonly threadId: number };
  port: ResourceBase<'port', 'listening'>;
  watcher: ResourceBase<'watcher', 'watching'> & { readonly path?: string };
  request: ResourceBase<'request', 'pending'>;
  file: ResourceBase<'file', 'open'> & { readonly fd?: number; readonly path?: string };
  listener: ResourceBase<'listener', 'listening'> & {
    readonly event: string;
    /** What it is attached to, such as `process` or `window`. It is a string, which a plugin may leave out. */
    // eslint-disable-next-line @typescript-eslint/no-explicit-any -- both code that omits it and code that reads it must compile
    readonly target?: any;
  };
  state: ResourceBase<'state', 'changed'> & {
    readonly type: 'env' | 'global' | 'cwd' | 'fake-timers' | 'spy' | 'temp-folder';
    /** The variable, global or method. A value is never kept. */
    readonly name: string;
  };
  memory: ResourceBase<'memory', 'retained' | 'growing'> & {
    /** The way to it from a root, step by step. */
    readonly heldBy: readonly string[];
  };
  container: ResourceBase<'container', Container['state']> &
    Pick<Container, 'name' | 'image' | 'labels' | 'ports' | 'pid' | 'project' | 'pod'> & {
      readonly containerId: string;
      /** Of a pod's sandbox, which stands for the whole pod: the images of its containers. */
      readonly images?: readonly string[];
    };
  network: ResourceBase<'network', 'present'> & EngineObject;
  volume: ResourceBase<'volume', 'present'> & EngineObject;
  'container-image': ResourceBase<'container-image', 'present'> & EngineObject;
  namespace: ResourceBase<'namespace', 'held'> & {
    readonly type: NamespaceType | 'unknown';
    readonly inode: number;
    /** At most 16. */
    readonly holders: readonly Holder[];
  };
  mount: ResourceBase<'mount', 'mounted'> & { readonly path: string; readonly source: string; readonly type: string };
  'k8s-namespace': ResourceBase<'k8s-namespace', 'active' | 'terminating'> & {
    readonly name: string;
    readonly uid: string;
    readonly labels: Labels;
    readonly finalizers: readonly string[];
    readonly conditions: readonly string[];
  };
  'k8s-object': ResourceBase<'k8s-object', 'active' | 'terminating'> & {
    /** As kubectl takes it, such as `deployments.apps`. */
    readonly type: string;
    readonly name: string;
    readonly namespace?: string;
    readonly uid: string;
    readonly labels: Labels;
    readonly finalizers: readonly string[];
  };
}

interface EngineObject {
  readonly engineId: string;
  readonly name: string;
  readonly labels: Labels;
  readonly project?: string;
}

interface Endpoint {
  readonly protocol: string;
  readonly address?: string;
  readonly port?: number;
  readonly path?: string;
}

/** The name of a kind of resource. */
export type Kind = keyof ResourceKinds;

/** Something that can leak, as plain data. */
export type Resource = ResourceKinds[Kind];

export const BUILT_IN_KINDS: readonly Kind[] = [
  'timer',
  'promise',
  'server',
  'socket',
  'process',
  'worker',
  'port',
  'watcher',
  'request',
  'file',
  'listener',
  'state',
  'memory',
  'container',
  'network',
  'volume',
  'container-image',
  'namespace',
  'mount',
  'k8s-namespace',
  'k8s-object',
];

export const allIdsOf = ({ id, aliases = [] }: Resource): string[] => [id, ...aliases];

/** Whether a set of ids holds this resource. */
export const isAmong = (resource: Resource, ids: { has(id: string): boolean }): boolean =>
  ids.has(resource.id) || (resource.aliases?.some((alias) => ids.has(alias)) ?? false);

export const isChangeOfWorld = (resource: Resource): boolean =>
  resource.kind === 'state' && resource.type !== 'spy' && resource.type !== 'temp-folder';

/** The nearest project line. */
export function projectFrame({ origin }: Pick<Resource, 'origin'>): Frame | undefined {
  return origin.find((frame) => frame.package === undefined);
}

/** `file:line` of the nearest project line, or else of the innermost call. */
export function siteOf(resource: Pick<Resource, 'origin'>): string | undefined {
  const frame = projectFrame(resource) ?? resource.origin[0];
  return frame && `${frame.file}:${frame.line}`;
}

/** Drops what is part of another resource in the list: one cause gives one entry. */
export function withoutParts(resources: readonly Resource[]): Resource[] {
  const ids = new Set(resources.map(({ id }) => id));
  return resources.filter(({ partOf }) => partOf === undefined || !ids.has(partOf));
}

/** The resources that `isChosen` picks, their parts, and the parts of those. */
export function withParts(resources: readonly Resource[], isChosen: (resource: Resource) => boolean): Set<Resource> {
  const chosen = new Set(resources.filter(isChosen));
  for (let size = 0; size < chosen.size;) {
    size = chosen.size;
    const ids = new Set([...chosen].map(({ id }) => id));
    for (const resource of resources) if (ids.has(resource.partOf ?? '')) chosen.add(resource);
  }
  return chosen;
}

/** Says whether a resource is to be ignored. */
export type Filter = (resource: Resource) => boolean;
