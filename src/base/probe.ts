import { ENGINE_OPTION_RULES, type EngineOptions } from './container';
import { aLabelSelector, type LabelSelector } from './labels';
import type { Resource } from './resource';
import { RULE_OPTION_RULES, type RuleOptions } from './rules';
import { aBoolean, aDuration, aPattern, aText, isRecord, isText, rule, shape, type Rule } from './validate';

export interface ContainerOptions extends EngineOptions {
  /** Look only at what has these labels, to keep other jobs' containers out. */
  readonly label?: LabelSelector | undefined;
  /** Milliseconds that containers, networks and volumes get to go away. Default: 10,000. */
  readonly timeout?: number | undefined;
  /** Count Testcontainers' reaper and reusable containers too. */
  readonly testcontainers?: boolean | undefined;
  /** Count new images too. */
  readonly images?: boolean | undefined;
}

/** Which cluster to talk to. Default: as kubectl finds it, or else the pod's service account. */
export interface ClusterOptions {
  readonly kubeconfig?: string | undefined;
  readonly context?: string | undefined;
  /** Milliseconds that the API server has for each answer. Default: 10,000. */
  readonly requestTimeout?: number | undefined;
}

export interface KubernetesOptions extends ClusterOptions {
  /** The kinds of object to check besides namespaces, by the names that `kubectl get` takes. */
  readonly resources?: readonly string[] | 'all' | undefined;
  /** Look only at namespaces with this name, and at what is in them: exact, `prefix*` or a RegExp. */
  readonly name?: string | RegExp | undefined;
  /** Look only at what has these labels. */
  readonly label?: LabelSelector | undefined;
  /** Milliseconds that what is being deleted gets to go away. Default: 60,000. */
  readonly timeout?: number | undefined;
}

/** The options behind a switch that may also be just `true`. */
export function optionsOf<T extends object>(value: boolean | T | undefined): Partial<T> {
  return typeof value === 'object' ? value : {};
}

/** What a snapshot looks for. */
export interface SnapshotOptions extends RuleOptions {
  /** Count unref'd timers too. */
  readonly unrefed?: boolean | undefined;
  /** Look for containers, networks and volumes. */
  readonly containers?: boolean | ContainerOptions | undefined;
  /** Look for Linux namespaces and mounts. */
  readonly namespaces?: boolean | undefined;
  /** Look for Kubernetes namespaces. */
  readonly kubernetes?: boolean | KubernetesOptions | undefined;
}

/** What a probe is given each time it looks. */
export interface ProbeRequest {
  readonly options: SnapshotOptions;
  /** What the probes placed before this one have found, for `partOf`. */
  readonly found: readonly Resource[];
  /** Tells the user about something that could not be seen. Throw instead if the probe could not look at all. */
  note(message: string): void;
  /** Says what was looked at. A baseline from a source with another id is refused; the label is for people. */
  source(id: string, label: string): void;
}

/** Finds one family of resources. */
export interface Probe {
  /** The kinds that it adds, so that filters accept their names. */
  readonly kinds?: readonly string[] | undefined;
  /** Whether a snapshot with these options runs it. Default: always. */
  enabled?(options: SnapshotOptions): boolean;
  /** Other processes make such resources too, so that being new does not make one this test's. */
  readonly shared?: boolean | undefined;
  /**
   * A number that changes whenever this thread may have made such a resource. While it stays the same, a guard
   * looks only at the end of the file. For probes whose looks are slow.
   */
  activity?(): number;

  /** Lists what is there now. */
  collect(request: ProbeRequest): Iterable<Resource> | Promise<Iterable<Resource>>;
}

export interface NamedProbe {
  readonly name: string;
  readonly plugin: Probe;
}

function switchOr(rules: Readonly<Record<string, Rule>>): Rule {
  return (value, name) => {
    rule('true, false or an object', (given) => typeof given === 'boolean' || isRecord(given))(value, name);
    if (isRecord(value)) shape(rules)(value, name);
  };
}

export const SNAPSHOT_OPTION_RULES: Readonly<Record<string, Rule>> = {
  ...RULE_OPTION_RULES,
  unrefed: aBoolean,
  containers: switchOr({
    ...ENGINE_OPTION_RULES,
    label: aLabelSelector,
    timeout: aDuration,
    testcontainers: aBoolean,
    images: aBoolean,
  }),
  namespaces: aBoolean,
  kubernetes: switchOr({
    kubeconfig: aText,
    context: aText,
    resources: rule(
      "a list of names, or 'all'",
      (value) => value === 'all' || (Array.isArray(value) && value.every(isText)),
    ),
    name: aPattern,
    label: aLabelSelector,
    timeout: aDuration,
    requestTimeout: aDuration,
  }),
};
