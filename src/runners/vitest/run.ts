import type { RunnerProject } from '../../run/projects';
import { beginRun, endRun } from '../run-hooks';

// The part of Vitest's main process that the run set-up uses.

interface Project {
  readonly name?: string;
  readonly config: {
    readonly root?: string;
    readonly watch?: boolean;
    readonly setupFiles: string[];
    readonly browser?: { readonly enabled?: boolean };
  };
}

export interface RootProject extends Partial<Project> {
  provide?(key: string, value: unknown): void;
  readonly vitest?: {
    readonly config: Project['config'];
    readonly projects: readonly Project[];
    readonly state: { getFiles(): { readonly filepath: string; readonly projectName?: string }[] };
  };
}

const ENTRY = /[\\/]entries[\\/]vitest[\\/](auto|recommended)\.m?js$/;
let vitest: RootProject['vitest'];
let hasBegun = false;

/** In watch mode there is no end to sum up at, so each file reports for itself. */
export async function beginVitestRun(project: RootProject | undefined): Promise<void> {
  vitest = project?.vitest;
  // A project does not inherit the root's setupFiles, though the one line there is plainly meant for all.
  const entries = vitest?.config.setupFiles.filter((file) => ENTRY.test(file)) ?? [];
  for (const { config } of vitest?.projects ?? [])
    if (!config.browser?.enabled && !config.setupFiles.some((file) => ENTRY.test(file)))
      config.setupFiles.unshift(...entries);
  hasBegun = !project?.config?.watch;
  project?.provide?.('haveleaked:hasSummary', hasBegun);
  if (hasBegun) await beginRun('Vitest', project?.config?.root);
}

export async function endVitestRun(): Promise<void> {
  // Each project that extends the root has this set-up.
  if (!hasBegun) return;
  hasBegun = false;
  const ending = vitest;
  const projects = ending?.projects.map(({ name = '', config }): RunnerProject => ({
    name,
    files: ending.state
      .getFiles()
      .filter(({ projectName = '' }) => projectName === name)
      .map(({ filepath }) => filepath),
    isOfWorkspace: config !== ending.config && name !== '',
    canBeGuarded: !config.browser?.enabled,
    remedy: config.browser?.enabled
      ? 'they run in a browser'
      : "add setupFiles: ['haveleaked/vitest/recommended'] to its config",
  }));
  await endRun('Vitest', projects);
}
