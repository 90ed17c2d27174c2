import { InvalidArgumentError, type Command } from 'commander';
import { Interrupted } from '../../../base/errors';
import { writeAtomically } from '../../../base/versioned-file';
import { writeTo } from '../../../report/warn';
import { bisect, replay, Untold, type BisectOptions } from '../../bisect/bisect';
import type { Finding } from '../../bisect/investigation';
import { formatFinding, formatFindings, parsePosition } from '../../bisect/report';
import { Trials } from '../../bisect/trials';
import { onTermination } from '../child';
import { EXIT, exitWith } from '../exit';
import { say } from '../verdict';

interface BisectFlags extends BisectOptions {
  readonly reset?: string;
  readonly json?: string;
  readonly replay?: readonly string[];
}

function parseOrders(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1.');
  return Number(text);
}

async function run(command: string[], flags: BisectFlags): Promise<number> {
  const positions = flags.replay?.map(parsePosition);
  const invocation = { command, reset: flags.reset };
  const trials = new Trials(command, flags.reset, { isShown: positions !== undefined });
  trials.project = positions?.find(({ project }) => project !== undefined)?.project;
  const findings: Finding[] = [];
  const stopListening = onTermination(() => trials.interrupt());
  let isUnfinished = false;
  try {
    if (positions) return (await replay(trials, positions)) ? EXIT.leaked : EXIT.clean;
    await bisect(trials, flags, say, (finding) => {
      findings.push(finding);
      writeTo(1, `\n${formatFinding(finding, invocation)}\n\n`);
    });
  } catch (error) {
    if (!(error instanceof Interrupted || error instanceof Untold)) throw error;
    isUnfinished = true;
    say(error.message || 'interrupted');
  } finally {
    stopListening();
    trials.discard();
  }
  if (flags.json) writeAtomically(flags.json, formatFindings(findings, invocation));
  return findings.length > 0 ? EXIT.leaked : isUnfinished ? EXIT.unchecked : EXIT.clean;
}

export function addBisect(program: Command): void {
  program
    .command('bisect')
    .description('find the test that makes another one fail, and the value that it leaves different')
    .usage('[options] -- COMMAND...')
    .argument('<command...>')
    .option('--test <name>', 'look into this test, whether it fails or not')
    .option(
      '--shuffle <count>',
      'if nothing fails, try this many other orders: the reverse, and then seeded ones',
      parseOrders,
    )
    .option('--reset <command>', 'run this before each run, to put back files and databases')
    .option('--json <file>', 'write the findings as JSON')
    .option(
      '--replay <position>',
      'run only this test; repeat it for an order',
      (value: string, earlier: string[] = []) => [...earlier, value],
    )
    .passThroughOptions()
    .action(exitWith(run));
}
