import { projectFrame, type Resource } from '../model/resource';
import { displayPath, literal } from '../model/text';

/** The source of a filter that ignores this resource, on later runs too. */
export function suggestFilter(resource: Resource): string {
  const kind = literal(resource.kind);
  const frame = projectFrame(resource);
  if (frame) return `ignoringFile(${literal(displayPath(frame.file))}, { kind: ${kind} })`;
  if (resource.createdBy) return `ignoringPackage(${literal(resource.createdBy)}, { kind: ${kind} })`;
  if (resource.kind === 'process')
    return `(leak) => leak.kind === 'process' && leak.command === ${literal(resource.command)}`;
  if (resource.kind === 'file' && resource.path?.startsWith('/'))
    return `(leak) => leak.kind === 'file' && leak.path === ${literal(resource.path)}`;
  return `ignoringKind(${kind})`;
}
