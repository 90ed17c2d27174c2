import { process } from '../base/builtins';
import { CheckError, messageOf } from '../base/errors';
import type { Resource } from '../base/resource';
import { TempFolderError } from '../base/temp-folder';
import { loadConfig, type LoadedConfig } from '../config/load';
import { resolveSettings } from '../config/settings';
import { containerRequests } from '../external';
import { collectResults, finishedFiles, runFolder, tellRun } from '../guard';
import { followGlobalSetUp, isTracking, trackMainProcess } from '../kinds';
import { tallyLeaks } from '../report/summary';
import { warn } from '../report/warn';
import { sumUpOnEarlyExit } from '../run/early-exit';
import { watchForHang } from '../run/hang-watch';
import { noteUnguarded, type RunnerRun } from '../run/projects';
import { publish, writeReports } from '../run/publish';
import { Run, runProbes, type RunResult } from '../run/run';
import { failProcess, watchAlone } from './process-end';

let run: Run | undefined;
let cancelEarlyExit: (() => void) | undefined;

/** In watch mode, and inside another program, the process is meant to go on after the tests. */
const endsWithTheRun = (runner: string): boolean =>
  new RegExp(`(^|[\\\\/])_?${runner}(\\.[cm]?js)?$|[\\\\/]${runner}[\\\\/]lib[\\\\/]cli[\\\\/]`, 'i').test(
    process.argv[1] ?? '',
  );

/** What a runner's global set-up knows. */
export interface RunnerHooks {
  readonly name: string;
  /** Where to look for the config. */
  readonly root?: string;
  readonly isWatching?: boolean;
  readonly describe: () => RunnerRun;
  /** Whether the user's own teardowns, which may come after ours, are known to be over. */
  readonly isTornDown: () => boolean;
  /** Milliseconds after which it gives up on closing, and exits. */
  readonly patience?: number | undefined;
}

/** For a runner's global set-up. Under `haveleaked run`, that command sums up. */
export async function beginRun({ name, root, isWatching, describe }: RunnerHooks): Promise<void> {
  const config = loadConfig(root);
  const settings = resolveSettings(config);
  if (settings.mode === 'off') return;
  if (endsWithTheRun(name) && !run) trackMainProcess();
  if (runFolder()) return;
  try {
    run = await Run.begin(config);
  } catch (error) {
    // Each file can report for itself, but only the run answers for containers and for report files.
    const isNeeded = runProbes(settings, undefined).length > 0 || config.report !== undefined;
    if (settings.mode === 'fail' && (isNeeded || !(error instanceof TempFolderError))) throw error;
    if (!(error instanceof CheckError)) throw error;
    return warn(`${error.message}\nhaveleaked: this run has no summary, and each file reports for itself`);
  }
  if (!endsWithTheRun(name) || isWatching) return;
  if (run.baseline?.size) followGlobalSetUp();
  cancelEarlyExit = sumUpOnEarlyExit(run, root, describe);
}

export async function endRun(runner: RunnerHooks): Promise<void> {
  const ending = run;
  run = undefined;
  const watches = !runner.isWatching && endsWithTheRun(runner.name);
  try {
    // Jest may have run the files in this very process.
    finishedFiles.end();
    if (runFolder()) await finishedFiles.check('last');
    if (!ending) return handOver(runner, watches);
    const result = await ending.end(runner.describe()).finally(cancelEarlyExit);
    if (result.outcome !== 'clean') failProcess();
    if (!watches) return publish(result.summary, ending.config.report);
    writeReports(result.summary, ending.config.report);
    // "No leaks" is said only once the process has shown that it can end.
    watchForHang({
      subject: runner.name,
      isTornDown: runner.isTornDown,
      patience: runner.patience,
      conclude: (holders) => sumUp(result, ending.config, holders),
    });
  } catch (error) {
    warn(messageOf(error));
    failProcess();
  }
}

function sumUp(
  { summary, outcome, failsHang }: RunResult,
  { report }: LoadedConfig,
  holders: readonly Resource[] | undefined,
): boolean {
  const leaks = (failsHang && holders ? holders : []).map((holder): Resource => ({
    ...holder,
    rule: 'holds',
    evidence: 'keeps the runner from exiting',
  }));
  try {
    publish(
      {
        ...summary,
        leaks: [...summary.leaks, ...tallyLeaks(leaks, true)],
        hangs: holders !== undefined,
        hangFails: failsHang && holders !== undefined,
      },
      report,
    );
  } catch (error) {
    warn(messageOf(error));
    return true;
  }
  // A run that has reported a leak must end.
  return holders !== undefined && (failsHang || outcome === 'leaked');
}

/** `haveleaked run` sums up, but knows neither the runner's projects nor what holds its process. */
function handOver({ name, root, describe, isTornDown }: RunnerHooks, watches: boolean): void {
  const folder = runFolder();
  if (!folder || !isTracking()) return;
  const { files, failsHang } = collectResults(folder);
  const [described, heard] = [describe(), files.length];
  const results = { files, notes: [], errors: [] };
  noteUnguarded(described, results, false, resolveSettings(loadConfig(root)).mode === 'fail');
  const { shard, printsData, troubled, complaints, isPartial } = described;
  tellRun({
    ...results,
    files: files.slice(heard),
    runners: [{ shard, printsData, troubled, complaints, isPartial }],
    madeContainer: containerRequests() > 0,
  });
  if (watches) watchAlone(name, failsHang, isTornDown);
}
