import { plannedFiles } from '../protocol';

/** Of what a runner would run, the planned files in the plan's order. */
export const inPlannedOrder = <T>(items: readonly T[], fileOf: (item: T) => string): T[] =>
  plannedFiles().flatMap((file) => items.find((item) => fileOf(item) === file) ?? []);
