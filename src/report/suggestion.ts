import { projectRoot, withoutProjectRoot } from '../base/project-root';
import { isChangeOfWorld, projectFrame, type Resource } from '../base/resource';
import { published } from '../base/secrets';
import { literal, portablePath, printable, shellWord } from '../base/text';

/** The flag of the command line that ignores this resource, where there is one. */
export function suggestFlag(whole: Resource): string | undefined {
  const resource = published(whole);
  const [holder] = resource.kind === 'namespace' ? resource.holders : [];
  const flag = (name: string, value: string): string => `--ignore-${name} ${printable(shellWord(value))}`;
  if (resource.kind === 'container' && resource.image) return flag('image', resource.image);
  if (resource.kind === 'container-image') return flag('image', resource.name);
  if ('labels' in resource) return flag('name', resource.name);
  if (holder) return holder.by === 'mount' ? flag('path', holder.path) : flag('command', holder.command);
  if (resource.kind === 'mount') return flag('path', resource.path);
  return resource.kind === 'process' ? flag('command', resource.command) : undefined;
}

const fields = (values: Readonly<Record<string, string | undefined>>): string =>
  `{ ${Object.entries(values)
    .flatMap(([key, value]) => (value ? `${key}: ${literal(value)}` : []))
    .join(', ')} }`;

/** The source of the narrowest filter that ignores this resource and survives edits. As a string it works in JSON too. */
export function suggestFilter(whole: Resource): string {
  const resource = published(whole);
  const { kind, owner } = resource;
  const frame = projectFrame(resource);
  if (frame && !isChangeOfWorld(resource)) {
    const file = portablePath(frame.file, projectRoot());
    const event = resource.kind === 'listener' ? resource.event : undefined;
    const creator = resource.origin.find((other) => !other.package && other.function)?.function;
    if (creator) return `ignoringCreator(${literal(creator)}, ${fields({ file, kind, event })})`;
    return `ignoringWhere(${fields({ file, test: frame.file === owner?.file ? owner.test : undefined, kind, event })})`;
  }
  const byName = (name: string): string => `ignoringName(${literal(name)}, ${fields({ kind })})`;
  if (resource.kind === 'state') return byName(resource.name);
  if (resource.kind === 'container' && resource.image) return `ignoringImage(${literal(resource.image)})`;
  if ('labels' in resource) return `ignoringName(${literal(resource.name)})`;
  const [holder] = resource.kind === 'namespace' ? resource.holders : [];
  if (holder)
    return holder.by === 'mount'
      ? `ignoringPath(${literal(holder.path)})`
      : `ignoringHolder(${literal(holder.command)})`;
  if (resource.kind === 'mount') return `ignoringPath(${literal(resource.path)})`;
  if (resource.createdBy) return `ignoringPackage(${literal(resource.createdBy)}, ${fields({ kind })})`;
  // A path inside the project differs from one checkout to the next.
  if (resource.kind === 'process') return byName(withoutProjectRoot(resource.command));
  if (resource.kind === 'file' && resource.path?.startsWith('/')) return byName(withoutProjectRoot(resource.path));
  return owner?.test ? `ignoringWhere(${fields({ test: owner.test, kind })})` : `ignoringKind(${literal(kind)})`;
}

/** The import that a suggested filter needs. */
export function importFor(filter: string): string {
  const name = filter.slice(0, filter.indexOf('('));
  const entry = name === 'ignoringImage' ? '/containers' : /Path|Holder/.test(name) ? '/namespaces' : '';
  return `import { ${name} } from 'haveleaked${entry}'`;
}
