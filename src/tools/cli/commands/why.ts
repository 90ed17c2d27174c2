import { Option, type Command } from 'commander';
import { rmSync } from 'node:fs';
import { processTableOfThisPlatform } from '../../../base/system/processes';
import { makeTempFolder } from '../../../base/temp-folder';
import { askForReports, withInstructions, type WhyInstructions } from '../../../run/service/protocol';
import { runCommand } from '../child';
import { parseDelay } from '../duration';
import { exitWith } from '../exit';
import { say } from '../verdict';

const IS_WINDOWS = process.platform === 'win32';
const SIGNALS = [...(IS_WINDOWS ? ['SIGBREAK'] : []), 'SIGUSR2', 'SIGWINCH', 'SIGURG', 'SIGALRM'];

async function why(command: string[], { after, signal }: Omit<WhyInstructions, 'folder'>): Promise<number> {
  const folder = makeTempFolder('why');
  const instructions = { after, signal, folder };
  const ask = (): void => {
    // The console sends Ctrl-Break to each of its processes.
    if (IS_WINDOWS) return;
    if (askForReports(instructions, processTableOfThisPlatform()).length === 0)
      say('no Node process of this command is running yet');
  };
  process.on(signal, ask);
  if (after === undefined)
    say(`for a report, ${IS_WINDOWS ? 'press Ctrl-Break' : `run: kill -${signal.slice(3)} ${process.pid}`}`);
  try {
    return await runCommand(command, withInstructions(process.env, instructions));
  } finally {
    process.off(signal, ask);
    rmSync(folder, { recursive: true, force: true });
  }
}

export function addWhy(program: Command): void {
  program
    .command('why')
    .description('run a Node program, and report what keeps it from exiting')
    .usage('[options] -- COMMAND...')
    .argument('<command...>')
    .option('--after <duration>', 'report after this long, as in 5s', parseDelay)
    .addOption(new Option('--signal <name>', 'report on this signal').choices(SIGNALS).default(SIGNALS[0]))
    .passThroughOptions()
    .action(exitWith(why));
}
