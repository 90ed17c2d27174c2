import { containerTitle, type Container, type EngineInfo } from '../../model/container';
import { hasLabels } from '../../model/labels';
import { optionsOf, type ContainerOptions, type ProbeRequest } from '../../model/probe';
import type { Resource } from '../../model/resource';
import { isOtherRun, ownRunLabel, RUN_LABEL } from '../../model/run-id';
import { printable, shellWord } from '../../model/text';
import { projectOf } from '../../outside/containers/decorators/compose';
import type { Attachment } from '../../outside/containers/engine';
import { ANONYMOUS_VOLUME } from '../../outside/containers/engines/docker-shapes';
import { takeInventory, type EngineInventory } from '../../outside/containers/inventory';
import { isTestcontainersOwn } from '../../outside/containers/testcontainers';
import { addProver, buildOutside, shareEvidence, type NamedEvidence } from '../outside';
import type { Details } from '../shared';
import { evidenceSoFar, idsToldTo, keysOf, matchEvidence, otherEngines, type Subject } from './evidence';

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
  { info, containers, networks, volumes }: EngineInventory,
  { label, testcontainers }: ContainerOptions,
  evidence: readonly NamedEvidence[],
  note: (message: string) => void,
): Resource[] {
  const counts = (subject: Omit<Subject, 'kind'>): boolean =>
    hasLabels(subject.labels, label) &&
    !isOtherRun(subject.labels[RUN_LABEL]) &&
    (testcontainers === true || !isTestcontainersOwn(subject));
  const subjects = (kind: Subject['kind'], list: readonly Omit<Subject, 'kind'>[]): Subject[] =>
    list.map((subject) => ({ ...subject, kind }));
  const deeds = matchEvidence(evidence, [
    ...subjects('container', containers),
    ...subjects('network', networks),
    ...subjects('volume', volumes),
  ]);
  for (const other of otherEngines(info, new Set([...deeds.values()].map(({ deed }) => deed))))
    note(
      `a test made something on ${other}, which was not checked; the check looks at ${info.endpoint}, and the option containers.endpoint changes that`,
    );
  const named = <K extends Subject['kind']>(
    kind: K,
    subject: Omit<Subject, 'kind'>,
    details: Details<K>,
    isExcused: boolean,
  ): Resource => {
    const id = `${kind}:${subject.id}`;
    const { deed, toldId } = deeds.get(id) ?? {};
    return buildOutside(kind, id, details, deed, {
      toldId,
      isExcused,
      runValue: ownRunLabel(subject.labels),
      keys: keysOf({ ...subject, kind }),
    });
  };
  // Of the containers that share an anonymous volume, one that does not count decides.
  const mountedBy = new Map(
    containers
      .toSorted((a, b) => Number(counts(b)) - Number(counts(a)))
      .flatMap((container) =>
        (container.volumes ?? []).filter((name) => ANONYMOUS_VOLUME.test(name)).map((name) => [name, container]),
      ),
  );
  return [
    ...containers.map((container) =>
      named('container', container, describeContainer(container, info), !counts(container)),
    ),
    ...networks.map((network) =>
      named('network', network, describeAttachment('network', network, info), !counts(network)),
    ),
    ...volumes.map((volume) => {
      const container = mountedBy.get(volume.name);
      const details = {
        ...describeAttachment('volume', volume, info),
        partOf: container && `container:${container.id}`,
      };
      return named('volume', volume, details, container ? isOtherRun(volume.labels[RUN_LABEL]) : !counts(volume));
    }),
  ];
}

export async function collect(request: ProbeRequest): Promise<Resource[]> {
  const options = optionsOf(request.options.containers);
  addProver(idsToldTo);
  shareEvidence(evidenceSoFar);
  const evidence = evidenceSoFar();
  const inventory = await takeInventory(options);
  const { id, type, endpoint } = inventory.info;
  request.source(id, `containers of ${type} at ${endpoint}`);
  return describeAll(inventory, options, evidence, (message) => request.note(message));
}
