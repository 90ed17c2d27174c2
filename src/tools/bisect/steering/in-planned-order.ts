import { plannedFiles, readPlan, tell } from '../protocol';

/** Of what a runner would run, the planned files in the plan's order. */
export function inPlannedOrder<T>(
  items: readonly T[],
  fileOf: (item: T) => string,
  projectOf: (item: T) => string,
): T[] {
  const [{ project, isProbe }, names] = [readPlan(), [...new Set(items.map(projectOf))]];
  tell({ type: 'projects', names });
  if (isProbe) return names.flatMap((name) => items.find((item) => projectOf(item) === name) ?? []);
  const inProject = items.filter((item) => project === undefined || projectOf(item) === project);
  return plannedFiles().flatMap((file) => inProject.filter((item) => fileOf(item) === file));
}
