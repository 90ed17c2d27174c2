import { inPlannedOrder } from './in-planned-order';

interface Test {
  readonly path: string;
  readonly context: { readonly config: { readonly displayName?: { readonly name: string }; readonly id: string } };
}

export default class PlannedSequencer {
  shard<T>(tests: T[]): T[] {
    return tests;
  }

  sort<T extends Test>(tests: T[]): T[] {
    return inPlannedOrder(
      tests,
      ({ path }) => path,
      ({ context: { config } }) => config.displayName?.name ?? config.id,
    );
  }

  allFailedTests<T>(tests: T[]): T[] {
    return tests;
  }

  cacheResults(): void {}
}
