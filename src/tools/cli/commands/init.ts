import type * as Diff from 'diff';
import type { Command } from 'commander';
import { join } from 'node:path';
import { Interrupted, UsageError } from '../../../base/errors';
import { count, displayPath, printable, START_FOLDER } from '../../../base/text';
import { writeTo } from '../../../report/warn';
import { Adoption } from '../../init/adoption';
import type { Change, Handwork } from '../../init/plan';
import { onlyCallsRunners, scriptStatuses, type Probe, type ScriptStatus } from '../../init/statuses';
import { survey } from '../../init/survey';
import { installedVersion, packageManagerOf } from '../../init/workspace';
import { exitCodeFor, onTermination } from '../child';
import { EXIT, exitWith } from '../exit';
import { Questions } from '../init-questions';
import { probe, record, stopRuns } from '../init-runs';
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

function showStatuses(statuses: readonly ScriptStatus[]): void {
  const width = (key: 'script' | 'tool'): number => Math.max(...statuses.map((row) => row[key].length));
  if (statuses.length > 0)
    print(
      statuses.map(
        ({ script, tool, status }) => `${script.padEnd(width('script'))}  ${tool.padEnd(width('tool'))}  ${status}`,
      ),
    );
}

async function adopt(
  { plan, suites }: ReturnType<typeof survey>,
  adoption: Adoption,
  offersRecording: boolean,
  user: Questions,
): Promise<number> {
  if (!(await user.ask(`Change ${count(plan.changes.length, 'file')}?`)))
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
  if (canRecord && (await user.mayRun(suites, 'test', 'Run the tests now, and record their leaks as known?')))
    return record(suites, manager, adoption);
  say("to record today's leaks as known, run the tests once with HAVELEAKED_UPDATE=1");
  return EXIT.clean;
}

function probeIfAllowed(flags: InitFlags, user: Questions): Probe {
  return async (pack, script) => {
    // Whoever has ruled out the tests in advance has not agreed to the other commands of their script.
    const isRuledOut = flags.yes && !flags.record && !onlyCallsRunners(pack, script);
    const question = 'Run it with all tests skipped, to see the guard load?';
    return !isRuledOut && (await user.mayRun([pack], script, question)) ? probe(pack, script) : undefined;
  };
}

async function init(flags: InitFlags, user: Questions): Promise<number> {
  const surveyed = survey(START_FOLDER);
  const { changes, handwork, guarded } = surveyed.plan;
  const adoption = new Adoption(START_FOLDER, surveyed.plan);
  const finish = async (): Promise<void> =>
    showStatuses(await scriptStatuses(START_FOLDER, adoption, probeIfAllowed(flags, user)));
  if (guarded.size + handwork.length === 0) {
    await finish();
    throw new UsageError('no config or script of Vitest, Jest, Mocha or node:test was found');
  }
  changes.forEach(showChange);
  handwork.forEach(showHandwork);
  if (changes.length === 0) say(handwork.length > 0 ? 'nothing else can be changed' : 'everything is set up already');
  if (flags.dryRun) return EXIT.clean;
  const code = changes.length > 0 ? await adopt(surveyed, adoption, flags.record, user) : EXIT.clean;
  adoption.handwork.forEach(showHandwork);
  await finish();
  return code;
}

/** Each file is written whole, between two turns of the event loop, so that it is safe to stop at any turn. */
async function initUntilInterrupted(flags: InitFlags): Promise<number> {
  let code = exitCodeFor('SIGINT');
  const stopListening = onTermination((signal) => {
    code = exitCodeFor(signal);
    if (!stopRuns()) process.exit(code);
  });
  const user = new Questions(flags);
  try {
    return await init(flags, user);
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
    say('interrupted; run init again to finish');
    return code;
  } finally {
    user.close();
    stopListening();
  }
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description("add the guard to each runner's config in this project or workspace, and record the known leaks")
    .option('--yes', 'answer yes to every question')
    .option('--dry-run', 'only show the changes')
    .option('--no-record', 'do not run the tests')
    .action(exitWith(initUntilInterrupted));
}
