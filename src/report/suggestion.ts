import { projectFrame, type Resource } from '../model/resource';
import { displayPath, literal, printable, shellWord } from '../model/text';

/** The flag of the command line that ignores this resource, where there is one. */
export function suggestFlag(resource: Resource): string | undefined {
  const [holder] = resource.kind === 'namespace' ? resource.holders : [];
  const flag = (name: string, value: string): string => `--ignore-${name} ${printable(shellWord(value))}`;
  if (resource.kind === 'container' && resource.image) return flag('image', resource.image);
  if ('labels' in resource) return flag('name', resource.name);
  if (holder) return holder.by === 'mount' ? flag('path', holder.path) : flag('command', holder.command);
  if (resource.kind === 'mount') return flag('path', resource.path);
  return resource.kind === 'process' ? flag('command', resource.command) : undefined;
}

/** The source of a filter that ignores this resource, on later runs too. */
export function suggestFilter(resource: Resource): string {
  const kind = literal(resource.kind);
  const frame = projectFrame(resource);
  if (resource.kind === 'state' && !frame) return `ignoringName(${literal(resource.name)}, { kind: ${kind} })`;
  if (frame) return `ignoringFile(${literal(displayPath(frame.file))}, { kind: ${kind} })`;
  if (resource.kind === 'container' && resource.image) return `ignoringImage(${literal(resource.image)})`;
  if ('labels' in resource) return `ignoringName(${literal(resource.name)})`;
  const [holder] = resource.kind === 'namespace' ? resource.holders : [];
  if (holder)
    return holder.by === 'mount'
      ? `ignoringPath(${literal(holder.path)})`
      : `ignoringHolder(${literal(holder.command)})`;
  if (resource.kind === 'mount') return `ignoringPath(${literal(resource.path)})`;
  if (resource.createdBy) return `ignoringPackage(${literal(resource.createdBy)}, { kind: ${kind} })`;
  if (resource.kind === 'process')
    return `(leak) => leak.kind === 'process' && leak.command === ${literal(resource.command)}`;
  if (resource.kind === 'file' && resource.path?.startsWith('/'))
    return `(leak) => leak.kind === 'file' && leak.path === ${literal(resource.path)}`;
  return `ignoringKind(${kind})`;
}
