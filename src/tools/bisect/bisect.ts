import { brief, Interrupted, UsageError } from '../../base/errors';
import { count, displayPath, printable, withoutWorkflowCommands } from '../../base/text';
import { Investigation, type Finding } from './investigation';
import { reversed, shuffled } from './orders';
import { keyOf, type TestId } from './protocol';
import { OtherRun, type RanTest, type Trial, type Trials } from './trials';

export interface BisectOptions {
  /** The name of the victim, or its end. */
  readonly test?: string;
  /** How many other orders to try, if nothing fails. */
  readonly shuffle?: number;
}

/** The other findings stand. */
export class Untold extends Error {}

const MOST_VICTIMS = 10;

const failuresIn = ({ tests }: Trial): RanTest[] => tests.filter(({ failure }) => failure !== undefined);

function assertGuarded({ tests, output }: Trial): void {
  if (tests.length > 0) return;
  throw new UsageError(
    `no guarded test ran. bisect needs the line for your runner, such as setupFiles: ['haveleaked/vitest/recommended'], which \`npx haveleaked init\` adds. The command ended with:\n${withoutWorkflowCommands(output.trim().split('\n').slice(-15).map(printable).join('\n'))}`,
  );
}

/** Throws if there is none. */
function named(tests: readonly RanTest[], wanted: string): RanTest[] {
  const ways = [
    (name: string) => name === wanted,
    (name: string) => name.endsWith(` > ${wanted}`),
    (name: string) => name.includes(wanted),
  ];
  const found = ways.map((fits) => tests.filter(({ name }) => fits(name))).find((some) => some.length > 0);
  if (!found) throw new UsageError(`no test that ran is named ${brief(wanted)}`);
  const failing = found.filter(({ failure }) => failure !== undefined);
  return failing.length > 0 ? failing : found;
}

/** Looks into each failing test of a command. `onFinding` is given each result, and after an interruption the best so far. */
export async function bisect(
  trials: Trials,
  options: BisectOptions,
  say: (line: string) => void,
  onFinding: (finding: Finding) => void,
): Promise<void> {
  say('running the command as it is');
  const first = await trials.run({});
  assertGuarded(first);
  if (!first.hasRepeats) return lookInto(first, trials, options, say, onFinding);
  const { projects } = await trials.run({ tests: [] });
  if (projects.length < 2)
    throw new UsageError('the command runs a test more than once, so give bisect one that runs each once');
  if (options.test !== undefined) named(first.tests, options.test);
  let fails = false;
  for (const project of projects) {
    say(printable(`running the project ${project} by itself`));
    trials.project = project;
    const own = await trials.run({ tests: first.tests });
    fails ||= failuresIn(own).length > 0;
    if (own.tests.some(({ name }) => name.includes(options.test ?? '')))
      await lookInto(own, trials, options, say, onFinding);
  }
  if (!fails && first.code !== 0)
    throw new UsageError('the command fails, but no project does by itself, so the culprit cannot be told');
}

async function lookInto(
  first: Trial,
  trials: Trials,
  { test, shuffle = 0 }: BisectOptions,
  say: (line: string) => void,
  onFinding: (finding: Finding) => void,
): Promise<void> {
  const seen = [first];
  const isWanted = (one: RanTest): boolean =>
    test === undefined || victims.some((victim) => keyOf(victim) === keyOf(one));
  let victims = test === undefined ? failuresIn(first) : named(first.tests, test);
  for (let round = 0; round < shuffle && !failuresIn(seen.at(-1) as Trial).some(isWanted); round++) {
    say(`trying ${round === 0 ? 'the reverse order' : `the order of seed ${round}`}`);
    seen.push(await trials.run({ tests: round === 0 ? reversed(first.tests) : shuffled(first.tests, round) }));
    if (test === undefined) victims = failuresIn(seen.at(-1) as Trial);
  }
  if (victims.length === 0 && first.code !== 0)
    throw new UsageError(
      `the command fails, but none of its ${count(first.tests.length, 'test')} does, so there is nothing to bisect`,
    );
  if (victims.length === 0)
    say(
      `all ${count(first.tests.length, 'test')} passed in ${count(seen.length, 'order')}${shuffle ? '' : '; --shuffle 5 tries other ones'}`,
    );
  if (victims.length > MOST_VICTIMS)
    say(`only the first ${MOST_VICTIMS} of ${victims.length} are looked into; --test picks another`);
  let untold = 0;
  for (const victim of victims.slice(0, MOST_VICTIMS)) {
    say(printable(`"${victim.name}" in ${displayPath(victim.file)}`));
    const investigation = new Investigation(trials, victim, (line) => say(`  ${line}`));
    try {
      const finding = await investigation.run(seen);
      if (finding) onFinding(finding);
      else say('  it passed in every order that was tried');
    } catch (error) {
      if (error instanceof Interrupted && investigation.best) onFinding(investigation.best);
      if (!(error instanceof OtherRun)) throw error;
      say(`  ${error.message.replace(/^haveleaked: /, '')}`);
      untold++;
    }
  }
  if (untold > 0) throw new Untold(`${count(untold, 'test')} could not be looked into`);
}

/** Runs just these tests, in this order. Gives whether one failed. */
export async function replay(trials: Trials, tests: readonly TestId[]): Promise<boolean> {
  const trial = await trials.runExactly({ tests });
  return failuresIn(trial).length > 0;
}
