import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { Interrupted, messageOf } from '../../base/errors';
import { count, displayPath, printable, START_FOLDER } from '../../base/text';
import { loadConfig } from '../../config/load';
import { readKnownLeaks, writeKnownLeaks } from '../../guard/known-leaks/file';
import { Trials } from '../bisect/trials';
import type { Adoption } from '../init/adoption';
import { type ScriptRun } from '../init/statuses';
import { packageManagerOf, type Package } from '../init/workspace';
import { runCommand } from './child';
import { say } from './verdict';

// The runs of the user's scripts that `init` makes.

const LONGEST_PROBE = 180_000;
const TIME_TO_STOP = 2000;
const stopping = new AbortController();
let running = 0;

/** Ends the run that is under way, which then throws `Interrupted`. Says whether there is one. */
export function stopRuns(): boolean {
  stopping.abort();
  return running > 0;
}

async function unlessStopped<T>(run: () => Promise<T>, stop: () => void): Promise<T> {
  running++;
  stopping.signal.addEventListener('abort', stop);
  const result = await run().finally(() => (running--, stopping.signal.removeEventListener('abort', stop)));
  // The signal that ended the command may reach us a moment later.
  await new Promise(setImmediate);
  if (stopping.signal.aborted) throw new Interrupted();
  return result;
}

/** Runs a script with none of its tests. */
export function probe({ folder }: Package, script: string): Promise<ScriptRun> {
  const trials = new Trials([packageManagerOf(START_FOLDER), 'run', script], undefined, { cwd: folder });
  const limit = setTimeout(() => trials.interrupt(), LONGEST_PROBE);
  const run = (): Promise<ScriptRun> =>
    trials
      .run({ tests: [], isProbe: true })
      .then(
        ({ runners, code }) => ({ runners, failure: code === 0 ? undefined : `exit code ${code}` }),
        (error: unknown) => ({
          runners: [],
          failure: messageOf(error).replace(/^haveleaked: /, '') || 'it took too long',
        }),
      )
      .finally(() => (clearTimeout(limit), trials.discard()));
  return unlessStopped(run, () => trials.interrupt());
}

// How the four runners count the tests at the end of a run.
const COUNTS = /^\s*Tests:? .*|^\s*\d+ (passing|failing)\b|^[#ℹ] (pass|fail) \d+/gm;

// Without the guard, a suite that leaks may never end. It gets twice the guarded run's time, and this.
const BARE_RUN_SLACK = 5000;

interface TestRun {
  readonly code: number;
  readonly counts: string;
  readonly milliseconds: number;
}

async function runTests(manager: string, { folder }: Package, env: object, limit?: AbortSignal): Promise<TestRun> {
  let output = '';
  const start = performance.now();
  const kill = new AbortController();
  const signal = AbortSignal.any([kill.signal, limit ?? []].flat());
  const code = await unlessStopped(
    () =>
      runCommand(
        [manager, 'test'],
        // Runners do not watch under CI.
        { ...process.env, CI: 'true', ...env },
        { cwd: folder, signal, onOutput: (text) => (output += text) },
      ),
    () => setTimeout(() => kill.abort(), TIME_TO_STOP).unref(),
  );
  const counts = (stripVTControlCharacters(output).match(COUNTS) ?? []).map((line) => line.trim().replace(/\s+/g, ' '));
  return { code, counts: counts.sort().join(', '), milliseconds: performance.now() - start };
}

const resultOf = ({ counts, code }: TestRun): string =>
  [counts, code === 0 ? 'a pass' : 'a failure'].filter(Boolean).join(', ');

const testsOf = (suite: Package, manager: string): string =>
  `\`${manager} test\` in ${printable(displayPath(suite.folder)) || 'the root'}`;

/** Runs a package's tests with the guard and without, and undoes an edit that changed the result. Gives the exit code. */
async function compareRuns(suite: Package, manager: string, adoption: Adoption): Promise<number> {
  const where = testsOf(suite, manager);
  say(`running ${where} with the guard, and then as it was`);
  const guarded = await runTests(manager, suite, { HAVELEAKED_UPDATE: '1' });
  adoption.write('before');
  const limit = AbortSignal.timeout(Math.round(2 * guarded.milliseconds) + BARE_RUN_SLACK);
  const bare = await runTests(manager, suite, {}, limit).finally(() => adoption.write('after'));
  if (limit.aborted) say(`without the guard, ${where} did not end by itself, so it was stopped`);
  const differs = limit.aborted
    ? bare.counts !== '' && bare.counts !== guarded.counts
    : resultOf(bare) !== resultOf(guarded);
  if (differs)
    adoption.undo(suite, `${where} gave ${resultOf(bare)} before the edit, and ${resultOf(guarded)} after it`);
  return guarded.code;
}

export async function record(suites: readonly Package[], manager: string, adoption: Adoption): Promise<number> {
  // With one in the root, every package finds the same file.
  const { knownLeaks } = loadConfig();
  const before = existsSync(knownLeaks) ? readFileSync(knownLeaks) : undefined;
  if (!before) writeKnownLeaks(knownLeaks, []);
  const failures: { suite: Package; code: number }[] = [];
  for (const suite of suites) {
    const code = await compareRuns(suite, manager, adoption).catch((error: unknown) => {
      // Half a record would pass for a whole one.
      if (before) writeFileSync(knownLeaks, before);
      else rmSync(knownLeaks, { force: true });
      throw error;
    });
    if (code !== 0) failures.push({ suite, code });
  }
  say(
    `${displayPath(knownLeaks)} has ${count(readKnownLeaks(knownLeaks).length, 'known leak')}. Commit it; from now on only new leaks fail.`,
  );
  for (const { suite } of failures)
    say(
      `${testsOf(suite, manager)} failed, though no leak fails a run that records; repeat it with HAVELEAKED_UPDATE=1 once it passes`,
    );
  return failures[0]?.code ?? 0;
}
