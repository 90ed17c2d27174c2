import { Option, type Command } from 'commander';
import { resolve } from 'node:path';
import type { EngineOptions, EngineType } from '../../base/container';
import { messageOf, UsageError } from '../../base/errors';
import type { NamespaceType } from '../../base/namespace';
import { optionsOf, SNAPSHOT_OPTION_RULES, type ClusterOptions, type SnapshotOptions } from '../../base/probe';
import type { Filter, Kind } from '../../base/resource';
import { shape } from '../../base/validate';
import { ignoringImage, ignoringPod, ignoringProject } from '../../config/filters/container';
import { ignoringKind } from '../../config/filters/kind';
import { ignoringLabel } from '../../config/filters/label';
import { ignoringName } from '../../config/filters/name';
import { commandMatcher, ignoringHolder, ignoringNamespaceType, ignoringPath } from '../../config/filters/namespace';
import { loadConfig, type LoadedConfig } from '../../config/load';
import type { ReportTargets } from '../../config/options';
import { parseDelay } from './duration';

export interface Flags {
  readonly config?: string;
  readonly processes?: boolean;
  readonly containers?: boolean;
  readonly namespaces?: boolean;
  readonly kubernetes?: boolean;
  readonly engine?: EngineType;
  readonly endpoint?: string;
  readonly containerdNamespace?: string[];
  readonly requestTimeout?: number;
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly label?: string[];
  readonly kubernetesName?: string;
  readonly timeout?: number;
  readonly json?: string;
  readonly junit?: string;
  readonly html?: string;
  readonly github?: boolean;
  readonly clean?: 'proven' | 'new';
  readonly dryRun?: boolean;
}

function ignoringCommand(pattern: string): Filter {
  const [matches, holds] = [commandMatcher(pattern), ignoringHolder(pattern)];
  return (resource) => (resource.kind === 'process' ? matches(resource.command) : holds(resource));
}

const FILTER_FLAGS: Readonly<Record<string, [what: string, make: (value: string) => Filter]>> = {
  kind: ['every resource of a kind', (kind) => ignoringKind(kind as Kind)],
  command: ['a process, or the namespaces that it holds, by program or command line', ignoringCommand],
  name: ['a container, network, volume or Kubernetes namespace by name', ignoringName],
  label: ['the same by label: key or key=value', ignoringLabel],
  image: ['containers by image', ignoringImage],
  project: ['a Compose project', ignoringProject],
  pod: ['a pod, by name or namespace/name', ignoringPod],
  path: ['a mount, or the namespace that it holds', ignoringPath],
  type: ['Linux namespaces of a type, such as net', (type) => ignoringNamespaceType(type as NamespaceType)],
};

const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addEngineFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--engine <type>', 'the container engine (default: docker, which also finds Podman)').choices([
        'docker',
        'podman',
        'containerd',
        'cri',
      ]),
    )
    .option('--endpoint <url>', "the engine's socket path or URL (default: as its own command line finds it)")
    .option(
      '--containerd-namespace <name>',
      "look at this containerd namespace (default: all but Docker's and CRI's)",
      repeatable,
    )
    .option(
      '--request-timeout <duration>',
      'how long an engine or cluster has for each answer (default: 10s)',
      parseDelay,
    )
    .option('--config <file>', 'the config file (default: the nearest haveleaked.config.*)');
}

export function addClusterFlags(command: Command): Command {
  return command
    .option('--kubeconfig <file>', 'the kubeconfig (default: as kubectl finds it)')
    .option('--context <name>', 'the context in the kubeconfig');
}

export function addScopeFlags(command: Command): Command {
  command
    .optionsGroup('What to check:')
    .option('--no-processes', 'leave processes out')
    .option('--containers', 'containers, networks and volumes')
    .option('--namespaces', 'Linux namespaces and mounts')
    .option('--kubernetes', 'Kubernetes namespaces')
    .option('--label <key[=value]>', 'only containers and Kubernetes namespaces with this label', repeatable)
    .option('--kubernetes-name <pattern>', 'only Kubernetes namespaces with this name');
  return addClusterFlags(addEngineFlags(command.optionsGroup('Where to look:')));
}

export function addReportFlags(command: Command): Command {
  return command
    .option('--json <file>', 'write the summary as JSON')
    .option('--junit <file>', 'write the summary as JUnit XML')
    .option('--html <file>', 'write the summary as one HTML page')
    .option('--github', 'print GitHub Actions annotations');
}

export function reportTargets({ json, junit, html, github }: Flags): ReportTargets {
  return defined({ json: json && resolve(json), junit: junit && resolve(junit), html: html && resolve(html), github });
}

export function addVerdictFlags(command: Command): Command {
  command.optionsGroup('What to ignore (repeatable; a name may end in *):');
  for (const [name, [what]] of Object.entries(FILTER_FLAGS))
    command.option(`--ignore-${name} <value>`, what, repeatable);
  command
    .optionsGroup('What to do:')
    .option('--timeout <duration>', 'how long leaks get to go away (default: 1s; 10s for containers)', parseDelay);
  return addReportFlags(command)
    .addOption(
      new Option(
        '--clean [which]',
        "remove the leaks that are provably this run's; --clean=new removes all, for a dedicated machine",
      )
        .choices(['proven', 'new'])
        .preset('proven'),
    )
    .option('--dry-run', 'with --clean: only say what would be removed');
}

const defined = <T extends object>(fields: T): T =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T;

export function engineOptions({
  engine,
  endpoint,
  containerdNamespace: namespaces,
  requestTimeout,
}: Flags): EngineOptions {
  return defined({ engine, endpoint, namespaces, requestTimeout });
}

export function clusterOptions({ kubeconfig, context, requestTimeout }: Flags): ClusterOptions {
  return defined({ kubeconfig, context, requestTimeout });
}

function filtersOf(flags: Flags): Filter[] {
  return Object.entries(FILTER_FLAGS).flatMap(([name, [, make]]) => {
    const values =
      (flags as Record<string, string[] | undefined>)[`ignore${name[0]?.toUpperCase()}${name.slice(1)}`] ?? [];
    try {
      return values.map((value) => make(value));
    } catch (error) {
      throw new UsageError(`--ignore-${name}${messageOf(error).replace(/^haveleaked: .*?(?= must )/, '')}`, {
        cause: error,
      });
    }
  });
}

/** A flag that is quietly without effect would look like a check that passed. */
export function refuseIdleFlags({ containers, kubernetes, ...flags }: Flags): void {
  if (!containers && (flags.engine ?? flags.endpoint ?? flags.containerdNamespace))
    throw new UsageError('--engine, --endpoint and --containerd-namespace need --containers');
  if (!kubernetes && (flags.kubeconfig ?? flags.context))
    throw new UsageError('--kubeconfig and --context need --kubernetes');
  if (!kubernetes && flags.kubernetesName) throw new UsageError('--kubernetes-name needs --kubernetes');
  if (flags.label && !containers && !kubernetes) throw new UsageError('--label needs --containers or --kubernetes');
}

function scopeOf(flags: Flags, base: SnapshotOptions): SnapshotOptions {
  const { label, timeout } = flags;
  const containers = Boolean(flags.containers ?? base.containers);
  const kubernetes = Boolean(flags.kubernetes ?? base.kubernetes);
  refuseIdleFlags({ ...flags, containers, kubernetes });
  const scope = {
    containers: containers && {
      ...optionsOf(base.containers),
      ...engineOptions(flags),
      ...defined({ label, timeout }),
    },
    namespaces: flags.namespaces ?? base.namespaces,
    kubernetes: kubernetes && {
      ...optionsOf(base.kubernetes),
      ...clusterOptions(flags),
      ...defined({ label, timeout, name: flags.kubernetesName }),
    },
  };
  shape(SNAPSHOT_OPTION_RULES)(scope, 'the flags');
  return scope;
}

/** The config file, under the options of a stored snapshot, under the flags. */
export function configFor(flags: Flags, stored?: SnapshotOptions): LoadedConfig {
  if (flags.dryRun && !flags.clean) throw new UsageError('--dry-run needs --clean');
  const config = loadConfig(process.cwd(), flags.config ?? process.env.HAVELEAKED_CONFIG);
  const under = <T extends object>(
    ours: boolean | T | undefined,
    theirs: boolean | T | undefined,
  ): Partial<T> | undefined => (theirs ? { ...optionsOf(ours), ...optionsOf(theirs) } : undefined);
  const base = stored
    ? {
        // What the baseline did not list would all look new.
        containers: under(
          config.containers,
          stored.containers && { images: undefined, ...optionsOf(stored.containers) },
        ),
        namespaces: stored.namespaces,
        kubernetes: under(
          config.kubernetes,
          stored.kubernetes && { resources: undefined, ...optionsOf(stored.kubernetes) },
        ),
      }
    : config;

  return {
    ...config,
    ...scopeOf(flags, base),
    timeout: flags.timeout ?? config.timeout,
    ignore: [...(config.ignore ?? []), ...filtersOf(flags)],
    report: { ...config.report, ...reportTargets(flags) },
  };
}
