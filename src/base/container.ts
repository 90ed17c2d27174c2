import type { Labels } from './labels';
import { aDuration, aText, listOf, oneOf, type Rule } from './validate';

export type EngineType = 'docker' | 'podman' | 'containerd' | 'cri';

/** Who an engine is. */
export interface EngineInfo {
  /** The same after a restart, and different for another engine. */
  readonly id: string;
  readonly type: EngineType;
  readonly version: string;
  readonly endpoint: string;
}

export interface Port {
  readonly containerPort: number;
  readonly protocol: string;
  readonly hostAddress?: string;
  readonly hostPort?: number;
}

/** A container's place in a Kubernetes pod. */
export interface PodMembership {
  readonly namespace: string;
  readonly name: string;
  readonly uid?: string;
  /** Missing for the pod's sandbox. */
  readonly container?: string;
}

/** A container of any engine, as plain data. */
export interface Container {
  readonly id: string;
  readonly name: string;
  readonly image: string;
  readonly state: 'running' | 'paused' | 'stopped';
  /** Of its first process, as the engine's host sees it. */
  readonly pid?: number;
  readonly labels: Labels;
  readonly ports: readonly Port[];
  /** The containerd namespace that it is in. */
  readonly namespace?: string;
  /** Its Compose project. */
  readonly project?: string;
  readonly pod?: PodMembership;
  /** The names of the volumes that it mounts. */
  readonly volumes?: readonly string[];
  /** @internal In milliseconds since 1970, by the engine's clock. */
  readonly created?: number;
  /** @internal The id of its image, where the engine tells it. */
  readonly imageId?: string;
  /** @internal Its labels, less those that its image has too. Only these say anything about who made it. */
  readonly ownLabels?: Labels;
  /** @internal Its entry point and arguments, as the engine shows them. */
  readonly command?: string;
}

/** A plugin that says which group a container belongs to. It gives the fields to add, or nothing. */
export interface Decorator {
  decorate(container: Container): Partial<Container> | undefined;
}

/** Which engine to talk to. */
export interface EngineOptions {
  /** Default: `docker`, which also finds Podman. */
  readonly engine?: EngineType | undefined;
  /** A socket path or a URL. Default: found as the engine's own command line finds it. */
  readonly endpoint?: string | undefined;
  /** The containerd namespaces to look at. Default: all but Docker's and CRI's. */
  readonly namespaces?: readonly string[] | undefined;
  /** Milliseconds that the engine has for each answer. Default: 10,000. */
  readonly requestTimeout?: number | undefined;
}

export function containerTitle({ name, pod }: Pick<Container, 'name' | 'pod'>): string {
  return pod ? `${pod.namespace}/${pod.name}${pod.container === undefined ? ' (sandbox)' : `/${pod.container}`}` : name;
}

export const ENGINE_PROGRAMS = /(?:^|[\\/])(docker|podman|nerdctl|ctr|crictl)(-compose)?(?:\.exe)?$/;

export const ENGINE_OPTION_RULES: Readonly<Record<string, Rule>> = {
  engine: oneOf('docker', 'podman', 'containerd', 'cri'),
  endpoint: aText,
  namespaces: listOf(aText),
  requestTimeout: aDuration,
};

export const CONTAINERS_ARE_OFF =
  'this run asked an engine for a container, and containers were not checked; to check them, set containers: true in the config';

/** An image's name as it is, and without its registry, its tag, or both. */
export const formsOfImage = (image: string): string[] =>
  [image, image.replace(/^(localhost|[^/]*[.:][^/]*)\/(library\/)?/, '')].flatMap((name) => [
    name,
    name.replace(/(:[^/@]+)?(@.*)?$/, ''),
  ]);

/** The name that Compose gives a project which is spelt so. Version 1 keeps a leading `_` or `-`. */
export const composeName = (name: string): string =>
  name
    .toLowerCase()
    .replace(/[^\w-]/g, '')
    .replace(/^[_-]+/, '');

/** What evidence calls an image. */
export const imageKey = (name: string): string => `image ${canonicalImage(name)}`;

/** One name for all ways to write the same tag. */
export const canonicalImage = (image: string): string =>
  image.replace(/^(localhost|docker\.io)\/(library\/)?/, '').replace(/:latest$/, '');
