import { loadConfig, type LoadedConfig } from '../config/load';
import { resolveSettings } from '../config/settings';
import { collectResults, emptyResults, runFolder, saveResults } from '../guard/results';
import { CheckError, messageOf, UsageError } from '../model/errors';
import type { Resource } from '../model/resource';
import { tallyLeaks } from '../report/summary';
import { warn } from '../report/warn';
import { watchForHang } from '../run/hang-watch';
import { noteUnguarded, type RunnerProject } from '../run/projects';
import { publish, writeReports } from '../run/publish';
import { Run, type RunResult } from '../run/run';
import { isTracking, trackMainProcess } from '../tracking/hooks/install';

let run: Run | undefined;

/** In watch mode, and inside another program, the process is meant to go on after the tests. */
const endsWithTheRun = (runner: string): boolean =>
  new RegExp(`(^|[\\\\/])_?${runner}(\\.[cm]?js)?$|[\\\\/]${runner}[\\\\/]lib[\\\\/]cli[\\\\/]`, 'i').test(
    process.argv[1] ?? '',
  );

/** For a runner's global set-up. Under `haveleaked run`, that command sums up. */
export async function beginRun(runner: string, folder?: string): Promise<void> {
  const config = loadConfig(folder);
  if (resolveSettings(config).mode === 'off') return;
  if (endsWithTheRun(runner)) trackMainProcess();
  if (!runFolder()) run = await Run.begin(config);
}

export async function endRun(
  runner: string,
  projects?: readonly RunnerProject[],
  isWatching: boolean = false,
): Promise<void> {
  const ending = run;
  run = undefined;
  const watches = !isWatching && endsWithTheRun(runner);
  try {
    if (!ending) return handOver(runner, projects, watches);
    const result = await ending.end(projects);
    if (result.outcome !== 'clean') failProcess();
    if (!watches) return publish(result.summary, ending.config.report);
    writeReports(result.summary, ending.config.report);
    // "No leaks" is said only once the process has shown that it can end.
    watchForHang({ subject: runner, conclude: (holders) => sumUp(result, ending.config, holders) });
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
      { ...summary, leaks: [...summary.leaks, ...tallyLeaks(leaks, true)], hangs: holders !== undefined },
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
function handOver(runner: string, projects: readonly RunnerProject[] | undefined, watches: boolean): void {
  const folder = runFolder();
  if (!folder || !isTracking()) return;
  const { files, failsHang } = collectResults(folder);
  const results = emptyResults();
  noteUnguarded(projects ?? [], { ...results, files }, false, resolveSettings(loadConfig()).mode === 'fail');
  saveResults(folder, results);
  if (watches) watchAlone(runner, failsHang);
}

/** For a process that has no summary of its own to print. Gives the cancel. */
export function watchAlone(subject: string, fails: boolean): () => void {
  return watchForHang({
    subject,
    conclude(holders) {
      const folder = runFolder();
      if (!holders || !fails) return false;
      if (folder) saveResults(folder, { ...emptyResults(), leaks: tallyLeaks(holders, true) });
      warn(`haveleaked: ${subject} cannot end because of what has leaked, so it is ended now`);
      return true;
    },
  });
}

/** Makes the exit code non-zero, also where the runner sets its own as the process exits. */
export function failProcess(): void {
  const insist = (): void => void process.once('exit', () => (process.exitCode ||= 1));
  process.exitCode ||= 1;
  insist();
  process.once('beforeExit', insist);
}

/** For what runs before the runner can report an error, where a throw would be a stack dump. */
export function orExit<T>(setUp: () => T): T {
  try {
    return setUp();
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof CheckError)) throw error;
    warn(error.message);
    return process.exit(1);
  }
}
