import type { Labels } from '../../../base/labels';

// The marks of the reaper, the port forwarder and what is kept for reuse. Only Node's port forwarder has a label.
const LABELS = [
  'ryuk', // Node, Go
  'reaper', // Go
  'golang.reaper', // older Go
  'sshd', // Node
  'container-hash', // Node
  'hash', // Java
  'reuse-hash', // .NET, on networks and volumes too
].map((name) => `org.testcontainers.${name}`);
const NAMES = /^(testcontainers-ryuk-|reaper_default$)/;
const IMAGES = /(^|\/)testcontainers\/(ryuk|sshd)([:@]|$)/;

/** Whether Testcontainers, in any language, means this container, network or volume to outlive a test. */
export function isTestcontainersOwn({
  name,
  labels,
  image = '',
}: {
  name: string;
  labels: Labels;
  image?: string;
}): boolean {
  return NAMES.test(name) || IMAGES.test(image) || LABELS.some((label) => Object.hasOwn(labels, label));
}
