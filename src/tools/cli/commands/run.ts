import type { Command } from 'commander';
import { CheckError, messageOf } from '../../../base/errors';
import { resolveSettings } from '../../../config/settings';
import { canTraceProcesses, commandProcesses } from '../../../external/evidence';
import { tellRun } from '../../../guard';
import { MARK_VARIABLE, OWN_MARK, withMark } from '../../../kinds';
import { warn } from '../../../report/warn';
import { Run, runProbes } from '../../../run/run';
import { runCommand } from '../child';
import { EXIT, exitWith } from '../exit';
import { addScopeFlags, addVerdictFlags, configFor, type Flags } from '../flags';
import { conclude, progress, say } from '../verdict';

const SCAN_INTERVAL = 200;

/** A runner without the global set-up cannot say so itself. */
const asksForData = (command: readonly string[]): boolean =>
  /\s(--json|(--(test-)?reporter|-R)[= ](json|junit|xunit|tap)\S*)(\s|$)/.test(command.join(' ')) &&
  !/\s--(outputFile|test-reporter-destination[= ](?!stdout))|\boutput=/.test(command.join(' '));

async function run(command: string[], flags: Flags): Promise<number> {
  const config = configFor(flags);
  const settings = resolveSettings(config);
  if (settings.mode === 'off') {
    say('the mode is off, so nothing is checked');
    return runCommand(command, process.env);
  }
  const mark = `${OWN_MARK}.run`;
  const processes = flags.processes && canTraceProcesses() ? commandProcesses(mark) : undefined;
  if (runProbes(settings, processes).length === 0) say("only the tests' own guards check this run");
  const current = await Run.begin(config, { processes, fromCommandLine: true, onWaiting: progress() }).catch(
    (error: unknown) => {
      if (settings.mode !== 'warn' || !(error instanceof CheckError)) throw error;
      warn(error.message);
    },
  );
  if (!current) return runCommand(command, process.env);
  tellRun({ runners: [{ printsData: asksForData(command) }] });
  const scans = processes && setInterval(processes.remember, SCAN_INTERVAL);
  let code: number;
  try {
    code = await runCommand(
      command,
      { ...process.env, [MARK_VARIABLE]: withMark(process.env[MARK_VARIABLE], mark) },
      { onStart: processes?.follow },
    );
  } catch (error) {
    current.discard();
    throw error;
  } finally {
    clearInterval(scans);
    processes?.follow(undefined);
  }
  const verdict = await conclude(current, config, flags).catch(
    (error: unknown) => (warn(messageOf(error)), EXIT.unchecked),
  );
  return code === 0 ? verdict : code;
}

export function addRun(program: Command): void {
  const command = program
    .command('run')
    .description('run a command, and check what it leaves behind')
    .usage('[options] -- COMMAND...')
    .argument('<command...>')
    .passThroughOptions();
  addVerdictFlags(addScopeFlags(command)).action(exitWith(run));
}
