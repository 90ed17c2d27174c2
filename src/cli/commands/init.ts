import { existsSync, writeFileSync } from 'node:fs';

import { join } from 'node:path';
import type { Command } from 'commander';
import type * as Diff from 'diff';
import { loadConfig } from '../../config/load';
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

async function record(suites: readonly Package[], manager: string): Promise<number> {
  // With one in the root, every package finds the same file.
  const { knownLeaks } = loadConfig();
  if (!existsSync(knownLeaks)) writeKnownLeaks(knownLeaks, []);
  let firstFailure = 0;
  for (const { folder } of suites) {
    say(`running \`${manager} test\` in ${printable(displayPath(folder)) || 'the root'}`);
    // Runners do not watch under CI.
    const code = await runCommand(
      [manager, 'test'],
      { ...process.env, HAVELEAKED_UPDATE: '1', CI: 'true' },
      { cwd: folder },
    );
    firstFailure ||= code;
  }
  say(
    `${displayPath(knownLeaks)} has ${count(readKnownLeaks(knownLeaks).length, 'known leak')}. Commit it; from now on only new leaks fail.`,
  );
  if (firstFailure)
    say('the tests failed, though no leak fails a run that records; repeat with HAVELEAKED_UPDATE=1 once they pass');
  return firstFailure;
}

async function init({ yes, dryRun, record: offersRecording }: InitFlags): Promise<number> {
  const { plan, suites } = survey(START_FOLDER);
  const { changes, handwork, guarded } = plan;
  if (guarded.size + handwork.length === 0)
    throw new UsageError('no config or script of Vitest, Jest, Mocha or node:test was found');
  changes.forEach(showChange);
  handwork.forEach(showHandwork);
  if (changes.length === 0) say(handwork.length > 0 ? 'nothing else can be changed' : 'everything is set up already');
  if (dryRun || changes.length === 0) return EXIT.clean;
  const user = yes ? undefined : questioner();
  try {
    if (user && !(await user.ask(`Change ${count(changes.length, 'file')}?`)))
      return (say('nothing was changed'), EXIT.clean);
    // In place, so that each keeps its owner and mode.
    for (const { file, after } of changes) writeFileSync(file, after);
    say(
      `changed ${count(changes.length, 'file')}${handwork.length > 0 ? `; ${count(handwork.length, 'needs', 'need')} a hand, as shown above` : ''}`,
    );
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
    if (records) return await record(suites, manager);
    say("to record today's leaks as known, run the tests once with HAVELEAKED_UPDATE=1");
    return EXIT.clean;
  } finally {
    user?.close();
  }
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
