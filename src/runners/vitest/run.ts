import { collectResults, runFolder } from '../../guard';
import type { RunnerProject, RunnerRun } from '../../run/projects';
import { beginRun, endRun, type RunnerHooks } from '../run-hooks';

// The part of Vitest's main process that the global set-up uses.

interface Project {
  readonly name?: string;
  readonly config: {
    readonly root?: string;
    readonly watch?: boolean;
    readonly setupFiles: string[];
    readonly browser?: { readonly enabled?: boolean };
  };
}

type NamedReporter = [name: string, options?: { readonly outputFile?: string }];

interface Vitest {
  readonly config: Project['config'] & {
    readonly shard?: { readonly index: number; readonly count: number };
    readonly reporters?: readonly unknown[];
    readonly teardownTimeout?: number;
    readonly outputFile?: string | Readonly<Record<string, string>>;
    /** The names that `--project` picks. */
    readonly project?: readonly string[];
  };
  readonly projects: readonly Project[];
  readonly closingPromise?: Promise<unknown>;
  readonly pool?: { close?(): Promise<unknown> };
  readonly state: {
    /** What `detectAsyncLeaks` has found. */
    readonly leakSet?: ReadonlySet<unknown>;
    getUnhandledErrors(): (
      { readonly VITEST_TEST_PATH?: string; readonly VITEST_AFTER_ENV_TEARDOWN?: boolean } | undefined
    )[];
    getFiles(): { readonly filepath: string; readonly projectName?: string; readonly mode?: string }[];
  };
}

export interface RootProject extends Partial<Project> {
  provide?(key: string, value: unknown): void;
  readonly vitest?: Vitest;
}

const ENTRY = /[\\/]entries[\\/]vitest[\\/]recommended\.m?js$/;
let begun: (RunnerHooks & { readonly vitest: Vitest | undefined }) | undefined;

const entriesOf = ({ setupFiles }: Project['config']): string[] => setupFiles.filter((file) => ENTRY.test(file));

/** A project does not inherit the root's setupFiles, though the one line there is plainly meant for all. */
function guardProjects({ config, projects }: Vitest): void {
  const entries = entriesOf(config);
  for (const project of projects)
    if (!project.config.browser?.enabled && entriesOf(project.config).length === 0)
      project.config.setupFiles.unshift(...entries);
}

function printsData({ reporters = [], outputFile }: Vitest['config']): boolean {
  return reporters.some((reporter) => {
    const [name = '', options] = Array.isArray(reporter) ? (reporter as NamedReporter) : [];
    const file = options?.outputFile ?? (typeof outputFile === 'string' ? outputFile : outputFile?.[name]);
    return name.startsWith('tap') || ((name === 'json' || name === 'junit') && !file);
  });
}

function describe({ config: root, projects: all, state }: Vitest): RunnerRun {
  const projects = all.map(({ name = '', config }): RunnerProject => ({
    name,
    // A file that `bail` kept from starting is skipped.
    files: state
      .getFiles()
      .filter(({ projectName = '', mode }) => projectName === name && mode !== 'skip')
      .map(({ filepath }) => filepath),
    isOfWorkspace: config !== root && name !== '',
    canBeGuarded: !config.browser?.enabled,
    remedy: config.browser?.enabled
      ? 'they run in a browser'
      : "add setupFiles: ['haveleaked/vitest/recommended'] to its config",
  }));
  return {
    projects,
    isPartial: Boolean(root.project?.length) || projects.some(({ files }) => files.length === 0),
    shard: root.shard && { index: root.shard.index, total: root.shard.count },
    printsData: printsData(root),
    complaints: [
      ...(state.getUnhandledErrors().some((error) => error?.VITEST_AFTER_ENV_TEARDOWN)
        ? ['Vitest caught an error after the environment of its file was torn down']
        : []),
      ...(state.leakSet?.size ? ["Vitest's detectAsyncLeaks has reported something"] : []),
    ],
    troubled: state.getUnhandledErrors().flatMap((error) => error?.VITEST_TEST_PATH ?? []),
  };
}

/** Vitest runs the global teardowns as it closes. */
function closingTest(vitest: Vitest | undefined): () => boolean {
  let [isAsked, hasClosed] = [false, false];
  const note = (): boolean => (hasClosed = true);
  return () => {
    if (!isAsked) isAsked = vitest?.closingPromise?.then(note, note) !== undefined;
    return hasClosed;
  };
}

/** In watch mode there is no end to sum up at, so each file reports for itself. */
export async function beginVitestRun(project: RootProject | undefined): Promise<void> {
  const { vitest, config } = project ?? {};
  // Each project that extends the root has this set-up.
  if (vitest && !begun) guardProjects(vitest);
  project?.provide?.('haveleaked:hasSummary', !config?.watch);
  if (config?.watch) return;
  begun = {
    name: 'Vitest',
    vitest,
    root: config?.root,
    describe: () => (vitest ? describe(vitest) : {}),
    isTornDown: closingTest(vitest),
    patience: vitest?.config.teardownTimeout,
  };
  await beginRun(begun);
}

export async function endVitestRun(): Promise<void> {
  const ending = begun;
  begun = undefined;
  const folder = ending && runFolder();
  // Vitest would wait for its workers only after the global teardowns.
  if (folder && collectResults(folder).awaitsTeardown) await ending.vitest?.pool?.close?.();
  if (ending) await endRun(ending);
}
