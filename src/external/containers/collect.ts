import { containerTitle, type Container, type EngineInfo } from '../../base/container';
import { hasLabels, type Labels } from '../../base/labels';
import { optionsOf, type ContainerOptions, type ProbeRequest } from '../../base/probe';
import type { Resource } from '../../base/resource';
import { isOtherRun, RUN_LABEL, runNamedBy } from '../../base/run-id';
import { printable, shellWord } from '../../base/text';
import type { Details } from '../../kinds';
import { addProver, buildOutside, shareEvidence, watchApiCalls } from '../evidence';
import { projectOf } from './client/decorators/compose';
import type { Attachment } from './client/engine';
import { ANONYMOUS_VOLUME } from './client/engines/docker-shapes';
import { takeInventory, type EngineInventory } from './client/inventory';
import { isTestcontainersOwn } from './client/testcontainers';
import { findMakers, type Makers } from './makers';
import { evidenceSoFar, idsToldTo, IMAGE_CALLS, keysOf, otherEngines, type Subject } from './evidence';

function removal({ type }: EngineInfo, { id, name, namespace = '', pod }: Container): string {
  if (type === 'cri') return `crictl ${pod && pod.container === undefined ? 'rmp' : 'rm'} -f ${id.slice(0, 13)}`;
  if (type !== 'containerd') return `${type} rm -fv ${shellWord(name)}`;
  const [ctr, task] = [`ctr -n ${shellWord(namespace)}`, shellWord(id.slice(namespace.length + 1))];
  return `${ctr} task rm -f ${task}; ${ctr} container rm ${task}`;
}

/** A pod's sandbox stands for the whole pod, with its `members`. */
function describeContainer(
  container: Container,
  info: EngineInfo,
  members: readonly Container[],
): Details<'container'> {
  const images = members.length > 0 ? [...new Set(members.map((member) => member.image))].sort() : undefined;
  const image = images?.[0] ?? container.image;
  const { id, name, state, labels, ports, pid, project, pod } = container;
  const published = [...new Set(ports.flatMap(({ hostPort }) => hostPort ?? []))];
  const facts = [
    images?.join(', ') ?? image,
    state === 'stopped' ? 'stopped but not removed' : state,
    project && `project ${project}`,
    published.length > 0 && `port ${published.join(', ')}`,
  ];
  const description = printable(
    `${images && pod ? `pod ${pod.namespace}/${pod.name}` : containerTitle(container)} (${facts.filter(Boolean).join(', ')})`,
  );
  return {
    containerId: id,
    name,
    image,
    images,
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

function describeImage({ id, name, labels, tags }: Attachment, { type }: EngineInfo): Details<'container-image'> {
  const command = {
    docker: 'docker rmi',
    podman: 'podman rmi',
    cri: 'crictl rmi',
    containerd: `ctr -n ${shellWord(id.split('/')[0] ?? '')} image rm`,
  }[type];
  const description = printable(tags?.length ? tags.join(', ') : `${name}, without a name`);
  const fix = `remove it, as with: ${command} ${(tags?.length ? tags : [name]).map(shellWord).join(' ')}`;
  return { engineId: id, name, labels, state: 'present', description, fix };
}

/** Under CRI, for each container of a pod, the sandbox that it is in. */
function sandboxesOf({ info, containers }: EngineInventory): Map<Container, Container> {
  const keyOf = ({ pod }: Container): string => `${pod?.namespace}/${pod?.name}/${pod?.uid}`;
  const inPods = containers.filter(({ pod }) => pod && info.type === 'cri');
  const sandboxes = new Map(
    inPods
      .filter(({ pod }) => pod?.container === undefined)
      .toSorted((a, b) => (b.created ?? 0) - (a.created ?? 0))
      .map((one) => [keyOf(one), one]),
  );
  return new Map(
    inPods.flatMap((one) => {
      const sandbox = sandboxes.get(keyOf(one));
      return sandbox && sandbox !== one ? [[one, sandbox] as const] : [];
    }),
  );
}

/** A label that a container has from its image proves nothing, and excuses nothing. */
const ownLabelsOf = ({ labels, ownLabels = labels }: Omit<Subject, 'kind'>): Labels => ownLabels;

function describeAll(
  inventory: EngineInventory,
  { label, testcontainers }: ContainerOptions,
  actions: Makers,
  note: (message: string) => void,
): Resource[] {
  const { info, containers, networks, volumes, images } = inventory;
  const counts = (subject: Omit<Subject, 'kind'> & { image?: string }): boolean =>
    hasLabels(subject.labels, label) &&
    !isOtherRun(ownLabelsOf(subject)[RUN_LABEL]) &&
    (testcontainers === true || !isTestcontainersOwn({ ...subject, labels: ownLabelsOf(subject) }));
  for (const other of otherEngines(info, new Set([...actions.values()].map(({ action }) => action))))
    note(
      `a test made something on ${other}, which was not checked; the check looks at ${info.endpoint}, and the option containers.endpoint changes that`,
    );
  const named = <K extends Subject['kind']>(
    kind: K,
    subject: Omit<Subject, 'kind'>,
    details: Details<K>,
    isExcused: boolean,
    whole?: Container,
  ): Resource => {
    const id = `${kind}:${subject.id}`;
    const { action, toldId } = actions.get(id) ?? {};
    return buildOutside(kind, id, details, action, {
      toldId,
      isExcused,
      runValue: runNamedBy(ownLabelsOf(subject)) ?? (whole && runNamedBy(ownLabelsOf(whole))),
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
  const sandboxes = new Map([...sandboxesOf(inventory)].filter(([, sandbox]) => counts(sandbox)));
  return [
    ...containers.map((container) => {
      const sandbox = sandboxes.get(container);
      const members = [...sandboxes].flatMap(([member, other]) => (other === container && member.image ? member : []));
      const details = { ...describeContainer(container, info, members), partOf: sandbox && `container:${sandbox.id}` };
      return named('container', container, details, !sandbox && !counts(container), sandbox);
    }),
    ...images.map((image) =>
      named('container-image', image, describeImage(image, info), !counts({ ...image, image: image.name })),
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
  if (options.images) watchApiCalls(IMAGE_CALLS);
  addProver(idsToldTo);
  shareEvidence(evidenceSoFar);
  const evidence = evidenceSoFar();
  const inventory = await takeInventory(options);
  const { id, type, endpoint } = inventory.info;
  request.source(id, `containers of ${type} at ${endpoint}`);
  return describeAll(inventory, options, await findMakers(inventory, options, evidence), (message) =>
    request.note(message),
  );
}
