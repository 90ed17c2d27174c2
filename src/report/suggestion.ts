import { projectRoot, withoutProjectRoot } from '../base/project-root';
import { sourceLines } from '../base/read-text';
import { isChangeOfWorld, projectFrame, type Frame, type Resource } from '../base/resource';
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

const fields = (values: Readonly<Record<string, string | number | undefined>>): string =>
  `{ ${Object.entries(values)
    .flatMap(([key, value]) => (value ? `${key}: ${typeof value === 'number' ? value : literal(value)}` : []))
    .join(', ')} }`;

/** The text of a line survives edits around it. Its number is for one that is long, or is there twice. */
function lineOf({ file, line }: Frame): string | number {
  const lines = sourceLines(file);
  const text = lines[line - 1]?.trim() ?? '';
  const isPlain = /^[ -~]{1,60}$/.test(text) && !/['"`]/.test(text);
  return isPlain && lines.filter((other) => other.includes(text)).length === 1 ? text : line;
}

/** A callback is also called as a method of whatever calls it, such as `Timeout`, which differs from call to call. */
const isOwnClass = ({ file, className }: Frame): boolean =>
  className !== undefined && sourceLines(file).some((text) => text.includes(`class ${className}`));

/** The source of a filter that ignores this resource and no other, if there is one. As a string it works in JSON too. */
export function suggestFilter(whole: Resource): string | undefined {
  const resource = published(whole);
  const { kind, owner } = resource;
  const frame = projectFrame(resource);
  if (frame && !isChangeOfWorld(resource)) {
    const file = portablePath(frame.file, projectRoot());
    const event = resource.kind === 'listener' ? resource.event : undefined;
    const creator = isOwnClass(frame) ? `${frame.className}.${frame.function}` : frame.function;
    if (frame.function && creator) return `ignoringCreator(${literal(creator)}, ${fields({ file, kind, event })})`;
    return `ignoringWhere(${fields({ file, line: lineOf(frame), kind, event })})`;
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
  return owner?.test ? `ignoringWhere(${fields({ test: owner.test, kind })})` : undefined;
}

/** The import that a suggested filter needs. */
export function importFor(filter: string): string {
  const name = filter.slice(0, filter.indexOf('('));
  const entry = name === 'ignoringImage' ? '/containers' : /Path|Holder/.test(name) ? '/namespaces' : '';
  return `import { ${name} } from 'haveleaked${entry}'`;
}
