import type * as Diff from 'diff';
import type { Command } from 'commander';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { loadConfig } from '../../config/load';
import { Adoption, type ScriptStatus } from '../../init/adoption';
import type { Change, Handwork } from '../../init/plan';
import { survey } from '../../init/survey';
import { installedVersion, packageManagerOf, type Package } from '../../init/workspace';
import { readKnownLeaks, writeKnownLeaks } from '../../known-leaks/file';
import { UsageError } from '../../model/errors';
import { count, displayPath, printable, START_FOLDER } from '../../model/text';
import { writeTo } from '../../report/warn';
import { runCommand } from '../child';
import { EXIT, exitWith } from '../exit';
import { say } from '../verdict';

interface InitFlags {
  readonly yes?: boolean;
  readonly dryRun?: boolean;
  readonly record: boolean;
}

const print = (lines: readonly string[]): void =>
  writeTo(1, `${lines.map((line) => line.split('\t').map(printable).join('\t')).join('\n')}\n\n`);

function showChange({ file, before, after }: Change): void {
  const { hunks } = (require('diff') as typeof Diff).structuredPatch('', '', before, after, '', '', { context: 2 });
  const lines = hunks.flatMap(({ newStart, lines }) => [
    `@@ line ${newStart}`,
    ...lines.map((line) => line.replace(/\r$/, '')),
  ]);
  print([`${displayPath(file)}${before ? '' : ' (new)'}`, ...lines]);
}

function showHandwork({ file, reason, lines }: Handwork): void {
  print([
    `${displayPath(file)} needs a hand: ${reason}.${lines.length > 0 ? ' Add:' : ''}`,
    ...lines.map((line) => `  ${line}`),
  ]);
}

/** The end of the input is a no. */
function questioner(): { ask: (question: string) => Promise<boolean>; close: () => void } {
  const input = process.getBuiltinModule('node:readline').createInterface({ input: process.stdin, terminal: false });
  const answers = input[Symbol.asyncIterator]();
  const ask = async (question: string): Promise<boolean> => {
    writeTo(1, `${question} [y/N] `);
    return /^\s*y(es)?\s*$/i.test(String((await answers.next()).value));
  };
  return { ask, close: () => input.close() };
}

function showStatuses(statuses: readonly ScriptStatus[]): void {
  const width = (key: 'script' | 'tool'): number => Math.max(...statuses.map((row) => row[key].length));
  if (statuses.length > 0)
    print(
      statuses.map(
        ({ script, tool, status }) => `${script.padEnd(width('script'))}  ${tool.padEnd(width('tool'))}  ${status}`,
      ),
    );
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

async function runTests(manager: string, { folder }: Package, env: object, signal?: AbortSignal): Promise<TestRun> {
  let output = '';
  const start = performance.now();
  // Runners do not watch under CI.
  const code = await runCommand(
    [manager, 'test'],
    { ...process.env, CI: 'true', ...env },
    { cwd: folder, signal, onOutput: (text) => (output += text) },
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

async function record(suites: readonly Package[], manager: string, adoption: Adoption): Promise<number> {
  // With one in the root, every package finds the same file.
  const { knownLeaks } = loadConfig();
  if (!existsSync(knownLeaks)) writeKnownLeaks(knownLeaks, []);
  const failures: { suite: Package; code: number }[] = [];
  for (const suite of suites) {
    const code = await compareRuns(suite, manager, adoption);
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

async function adopt(
  { plan, suites }: ReturnType<typeof survey>,
  adoption: Adoption,
  { yes, record: offersRecording }: InitFlags,
): Promise<number> {
  const user = yes ? undefined : questioner();
  try {
    if (user && !(await user.ask(`Change ${count(plan.changes.length, 'file')}?`)))
      return (say('nothing was changed'), EXIT.clean);
    adoption.apply();
    const left = plan.handwork.length + adoption.handwork.length;
    say(`changed ${count(adoption.changed, 'file')}${left > 0 ? `; ${count(left, 'needs', 'need')} a hand` : ''}`);
    if (adoption.changed === 0) return EXIT.clean;
    const manager = packageManagerOf(START_FOLDER);
    const lacking = suites.filter((suite) => !installedVersion(suite, 'haveleaked'));
    for (const { folder } of lacking)
      say(
        `add haveleaked to the devDependencies of ${printable(displayPath(join(folder, 'package.json')))}, and run \`${manager} install\``,
      );
    const canRecord = offersRecording && suites.length > 0 && lacking.length === 0;
    const records =
      canRecord && (!user || (await user.ask('Run the tests now, and record the leaks that they have as known?')));
    user?.close();
    if (records) return await record(suites, manager, adoption);
    say("to record today's leaks as known, run the tests once with HAVELEAKED_UPDATE=1");
    return EXIT.clean;
  } finally {
    user?.close();
  }
}

async function init(flags: InitFlags): Promise<number> {
  const surveyed = survey(START_FOLDER);
  const { changes, handwork, guarded } = surveyed.plan;
  const adoption = new Adoption(START_FOLDER, surveyed.plan);
  if (guarded.size + handwork.length === 0) {
    showStatuses(adoption.statuses());
    throw new UsageError('no config or script of Vitest, Jest, Mocha or node:test was found');
  }
  changes.forEach(showChange);
  handwork.forEach(showHandwork);
  if (changes.length === 0) say(handwork.length > 0 ? 'nothing else can be changed' : 'everything is set up already');
  if (flags.dryRun) return EXIT.clean;
  const code = changes.length > 0 ? await adopt(surveyed, adoption, flags) : EXIT.clean;
  adoption.handwork.forEach(showHandwork);
  showStatuses(adoption.statuses());
  return code;
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description("add the guard to each runner's config in this project or workspace, and record the known leaks")
    .option('--yes', 'do not ask')
    .option('--dry-run', 'only show the changes')
    .option('--no-record', 'do not run the tests')
    .action(exitWith(init));
}
