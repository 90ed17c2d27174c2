import { projectOf } from '../containers/decorators/compose';
import type { Attachment } from '../containers/engine';
import { evidenceSoFar, gatherEvidence, matchEvidence, type Subject } from '../containers/evidence';
import { takeInventory, type Inventory } from '../containers/inventory';
import { containerTitle, type Container, type EngineInfo } from '../model/container';
import { hasLabels, type Labels } from '../model/labels';
import { optionsOf, type ContainerOptions, type Probe } from '../model/probe';
import type { Resource } from '../model/resource';
import { isOtherRun, ownRunLabel, RUN_LABEL } from '../model/run-id';
import { printable, shellWord } from '../model/text';
import type { NamingClaim } from '../tracking/name-claims';
import { activity, buildClaimed } from './claimed';
import type { Details } from './tracked';

// The reaper, the port forwarder and reusable containers outlive a test by design.
const TESTCONTAINERS_LABELS = ['ryuk', 'sshd', 'container-hash', 'hash'].map((name) => `org.testcontainers.${name}`);
const ANONYMOUS_VOLUME = /^[0-9a-f]{64}$/;

function isTestcontainersOwn({ name, labels }: Container): boolean {
  return name.startsWith('testcontainers-ryuk-') || TESTCONTAINERS_LABELS.some((label) => Object.hasOwn(labels, label));
}

function removal({ type }: EngineInfo, { id, name, namespace = '', pod }: Container): string {
  if (type === 'cri') return `crictl ${pod && pod.container === undefined ? 'rmp' : 'rm'} -f ${id.slice(0, 13)}`;
  if (type !== 'containerd') return `${type} rm -fv ${shellWord(name)}`;
  const [ctr, task] = [`ctr -n ${shellWord(namespace)}`, shellWord(id.slice(namespace.length + 1))];
  return `${ctr} task rm -f ${task}; ${ctr} container rm ${task}`;
}

function describeContainer(container: Container, info: EngineInfo): Details<'container'> {
  const { id, name, image, state, labels, ports, pid, project, pod } = container;
  const published = [...new Set(ports.flatMap(({ hostPort }) => hostPort ?? []))];
  const facts = [
    image,
    state === 'stopped' ? 'stopped but not removed' : state,
    project && `project ${project}`,
    published.length > 0 && `port ${published.join(', ')}`,
  ];
  const description = printable(`${containerTitle(container)} (${facts.filter(Boolean).join(', ')})`);
  return {
    containerId: id,
    name,
    image,
    state,
    labels,
    ports,
    pid,
    project,
    pod,
    description,
    fix: `stop and remove it, as with: ${removal(info, container)}`,
  };
}

function describeAttachment(
  kind: 'network' | 'volume',
  { id, name, labels }: Attachment,
  { type }: EngineInfo,
): Details<'network'> {
  const project = projectOf(labels);
  const description = printable(name + (project ? ` (project ${project})` : ''));
  return {
    engineId: id,
    name,
    labels,
    project,
    state: 'present',
    description,
    fix: `remove it, as with: ${type} ${kind} rm ${shellWord(name)}`,
  };
}

function describeAll(
  { info, containers, networks, volumes }: Inventory,
  { label, testcontainers }: ContainerOptions,
  evidence: readonly NamingClaim[],
): Resource[] {
  const inScope = ({ labels }: { labels: Labels }): boolean =>
    hasLabels(labels, label) && !isOtherRun(labels[RUN_LABEL]);
  const counts = (container: Container): boolean =>
    inScope(container) && (testcontainers === true || !isTestcontainersOwn(container));
  const subjects = (kind: Subject['kind'], list: readonly Omit<Subject, 'kind'>[]): Subject[] =>
    list.map((subject) => ({ ...subject, kind }));
  const claims = matchEvidence(evidence, [
    ...subjects('container', containers),
    ...subjects('network', networks),
    ...subjects('volume', volumes),
  ]);
  const claimed = <K extends Subject['kind']>(kind: K, subject: Omit<Subject, 'kind'>, details: Details<K>): Resource =>
    buildClaimed(
      kind,
      `${kind}:${subject.id}`,
      details,
      claims.get(`${kind}:${subject.id}`),
      ownRunLabel(subject.labels),
    );
  const mountedBy = new Map(
    containers.flatMap((container) =>
      (container.volumes ?? []).filter((name) => ANONYMOUS_VOLUME.test(name)).map((name) => [name, container]),
    ),
  );
  return [
    ...containers
      .filter(counts)
      .map((container) => claimed('container', container, describeContainer(container, info))),
    ...networks
      .filter(inScope)
      .map((network) => claimed('network', network, describeAttachment('network', network, info))),
    ...volumes.flatMap((volume) => {
      const container = mountedBy.get(volume.name);
      if (!(container ? counts(container) : inScope(volume))) return [];
      return claimed('volume', volume, {
        ...describeAttachment('volume', volume, info),
        partOf: container && `container:${container.id}`,
      });
    }),
  ];
}

export const containers: Probe = {
  shared: true,
  enabled: (options) => Boolean(options.containers),
  activity() {
    gatherEvidence();
    return activity();
  },
  async collect(request) {
    gatherEvidence();
    const options = optionsOf(request.options.containers);
    const evidence = evidenceSoFar();
    const inventory = await takeInventory(options);
    const { id, type, endpoint } = inventory.info;
    request.source(id, `containers of ${type} at ${endpoint}`);
    return describeAll(inventory, options, evidence);
  },
};
