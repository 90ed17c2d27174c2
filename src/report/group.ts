import { projectFrame, type Resource } from '../model/resource';

/** Leaks with one cause. */
export type Group = [Resource, ...Resource[]];

export function causeKey(resource: Resource): string {
  const frame = projectFrame(resource) ?? resource.origin[0];
  const place = frame ? `${frame.file}:${frame.line}:${frame.column}` : resource.description;
  return JSON.stringify([resource.kind, place, resource.createdBy]);
}

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}

export function groupByCause(leaks: Iterable<Resource>): Group[] {
  return groupBy(leaks, causeKey);
}
