import { inPlannedOrder } from './in-planned-order';

export default class PlannedSequencer {
  sort<T extends { readonly path: string }>(tests: T[]): T[] {
    return inPlannedOrder(tests, ({ path }) => path);
  }

  allFailedTests<T>(tests: T[]): T[] {
    return tests;
  }

  cacheResults(): void {}
}
