import { inPlannedOrder } from './in-planned-order';

interface Configured {
  readonly config: { readonly sequence: object };
}

class PlannedSequencer {
  shard<T>(files: T[]): T[] {
    return files;
  }

  sort<T extends { readonly moduleId: string; readonly project: { readonly name: string } }>(files: T[]): T[] {
    return inPlannedOrder(
      files,
      ({ moduleId }) => moduleId,
      ({ project }) => project.name,
    );
  }
}

/** No flag of Vitest's names a sequencer, but a reporter is handed the config before the run. */
export default class PlannedOrder {
  onInit(vitest: Configured & { readonly projects: readonly Configured[] }): void {
    for (const { config } of [vitest, ...vitest.projects]) {
      Object.assign(config, {
        watch: false,
        maxWorkers: 1,
        minWorkers: 1,
        fileParallelism: false,
        bail: 0,
        shard: undefined,
      });
      Object.assign(config.sequence, { sequencer: PlannedSequencer });
    }
  }
}
