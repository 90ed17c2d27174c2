import { createRequire } from 'node:module';
import { liveProcess, process } from '../../base/builtins';
import { displayPath } from '../../base/text';
import type { RunnerProject, RunnerRun } from '../../run/projects';
import { afterCalls, captureStack, parseStack, undoAll, type Undo } from '../../track';
import { beginRun, endRun, type RunnerHooks } from '../run-hooks';

export interface JestConfig {
  readonly rootDir?: string;
  readonly watch?: boolean;
  readonly watchAll?: boolean;
  readonly json?: boolean;
  readonly outputFile?: string;
  readonly shard?: { readonly shardIndex: number; readonly shardCount: number };
  readonly projects?: readonly unknown[];
  /** Of a project: the path of the module that runs its files. */
  readonly runner?: string;
  readonly displayName?: { readonly name: string };
}

const STACK_DEPTH = 12;
const filesByProject = new Map<JestConfig, string[]>();
let global: JestConfig | undefined;
let stopListening: Undo | undefined;
let hasForcedExit = false;

/** Jest says that a worker "has failed to exit gracefully" when its pool gives this answer. */
function watchWorkers(runner: string): Undo {
  const { Worker } = createRequire(runner)('jest-worker') as { Worker?: { prototype: object } };
  return afterCalls('end of a run', Worker?.prototype, 'end', (_, _args, _wrapper, ending) => {
    const note = ({ forceExited = false }: { forceExited?: boolean } = {}): boolean => (hasForcedExit ||= forceExited);
    (ending as Promise<{ forceExited?: boolean }>).then(note, () => {});
  });
}

/** Jest tells a global set-up nothing of the projects, but hands their files to its runner. */
export function beginJestRun(config: JestConfig | undefined, project: JestConfig | undefined): Promise<void> {
  global = config;
  filesByProject.clear();
  hasForcedExit = false;
  stopListening?.();
  const isJests = project?.runner && /[\\/]jest-runner[\\/]/.test(project.runner);
  const prototype = isJests && (require(project.runner) as { default?: { prototype: object } }).default?.prototype;
  stopListening = !prototype
    ? undefined
    : afterCalls('life cycle of a runner', prototype, 'runTests', (_, [tests]) => {
        for (const { path, context } of tests as { path: string; context: { config: JestConfig } }[]) {
          const files = filesByProject.get(context.config) ?? [];
          filesByProject.set(context.config, files);
          files.push(path);
        }
      });
  stopListening = undoAll([stopListening, isJests ? watchWorkers(project.runner) : undefined]);
  return beginRun(hooks());
}

function describe(): RunnerRun {
  const projects = [...filesByProject].map(([{ displayName, rootDir = '' }, files]): RunnerProject => {
    const isOfWorkspace =
      (global?.projects ?? []).some((project) => project !== global?.rootDir) || filesByProject.size > 1;
    return {
      name: isOfWorkspace ? (displayName?.name ?? displayPath(rootDir)) : '',
      files,
      isOfWorkspace,
      canBeGuarded: true,
      remedy: "add setupFilesAfterEnv: ['haveleaked/jest/recommended'] to its own config",
    };
  });
  const { shard, json, outputFile } = global ?? {};
  return {
    projects,
    isPartial: filesByProject.size < (global?.projects?.length ?? 0),
    shard: shard && { index: shard.shardIndex, total: shard.shardCount },
    // Only an error after a file's teardown has set the exit code by now, and Jest does not say whose it was.
    troubled: liveProcess.exitCode ? projects.flatMap(({ files }) => files) : [],
    complaints: [
      ...(liveProcess.exitCode
        ? ['Jest failed the run for code that logged or loaded a module after its file was over']
        : []),
      ...(hasForcedExit ? ['Jest had to end a worker that did not exit by itself'] : []),
    ],
    printsData: json === true && !outputFile,
  };
}

/** Jest's command line adds a listener for `exit` once every teardown and reporter is done. */
function watchForLastStep(): () => boolean {
  let hasCome = false;
  const onListener = (event: string): void => {
    if (event !== 'exit') return;
    hasCome = parseStack(captureStack(STACK_DEPTH, onListener)).some(({ name }) => name === 'readResultsAndExit');
    if (hasCome) process.off('newListener', onListener);
  };
  process.on('newListener', onListener);
  return () => hasCome;
}

const hooks = (): RunnerHooks => ({
  name: 'Jest',
  root: global?.rootDir,
  isWatching: global?.watch === true || global?.watchAll === true,
  describe,
  isTornDown: () => false,
});

export function endJestRun(): Promise<void> {
  const runner = hooks();
  return endRun(runner.isWatching ? runner : { ...runner, isTornDown: watchForLastStep() });
}
