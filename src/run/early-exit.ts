import { join, JSON, liveProcess, process } from '../base/builtins';
import type { Frame } from '../base/resource';
import { START_FOLDER } from '../base/text';
import { originsOfToldIds } from '../external/evidence';
import type { Source } from '../judge';
import { failForcedExit, onExit, onSignalWhileIdle, patchMethod, runAsDetector } from '../track';
import type { RunnerRun } from './projects';
import type { Run } from './run';

/** What the process that sums up in the runner's place needs to know. */
export interface Handover {
  readonly root: string | undefined;
  readonly folder: string;
  readonly baseline: readonly (readonly [name: string, source: Source | undefined | null, ids: readonly string[]])[];
  readonly runner: RunnerRun;
  /** The lines of the containers that the runner's own process made, by their ids. */
  readonly origins: Readonly<Record<string, readonly Frame[]>>;
}

const SIGNALS: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM'];
const LONGEST_SUMMING_UP = 60_000;

/** An exiting process cannot wait for an engine, but it can wait for a child. Gives whether the run is clean. */
function sumUpInChild(run: Run, root: string | undefined, runner: RunnerRun): boolean {
  const handover: Handover = {
    root,
    folder: run.folder,
    baseline: [...(run.baseline ?? [])].map(([name, { source, ids }]) => [name, source, [...ids]]),
    runner,
    origins: originsOfToldIds(),
  };
  const { status } = process
    .getBuiltinModule('node:child_process')
    .spawnSync(process.execPath, [join(__dirname, 'early-exit.js')], {
      input: JSON.stringify(handover),
      stdio: ['pipe', 'inherit', 'inherit'],
      cwd: START_FOLDER,
      timeout: LONGEST_SUMMING_UP,
    });
  return status === 0;
}

/** Has the summary printed even if the process exits, or is interrupted, before the run's teardown. Gives the cancel. */
export function sumUpOnEarlyExit(run: Run, root: string | undefined, describe: () => RunnerRun): () => void {
  const speak = (): void => {
    cancel();
    if (runAsDetector(() => sumUpInChild(run, root, describe()))) return;
    liveProcess.exitCode ||= 1;
    failForcedExit();
  };
  const onSignal = (signal: NodeJS.Signals): void => {
    // The other listeners may clean up first. They end the process by exiting, or by sending it the signal again.
    undos.push(
      patchMethod('end of a run', liveProcess, 'kill', (kill, receiver, args) => {
        if (args[0] === process.pid && args[1] !== 0) speak();
        return Reflect.apply(kill, receiver, args);
      }),
    );
    if (process.listenerCount(signal) === 0) liveProcess.kill(process.pid, signal);
  };
  const undos = [onExit(speak)];
  const cancel = (): void => undos.splice(0).forEach((undo) => undo());
  // Only what outlives the process is worth reporting after Ctrl-C.
  if (run.baseline?.size) undos.push(...SIGNALS.map((signal) => onSignalWhileIdle(signal, onSignal)));
  return cancel;
}
