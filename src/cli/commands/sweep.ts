import type { Command } from 'commander';
import { loadConfig } from '../../config/load';
import { messageOf, UsageError } from '../../model/errors';
import { optionsOf } from '../../model/probe';
import { count, printable } from '../../model/text';
import { writeTo } from '../../report/warn';
import { abandonedInCluster, abandonedInEngine, type Sweep } from '../../run/clean-up/abandoned';
import { parseDuration } from '../duration';
import { EXIT, exitWith } from '../exit';
import { addClusterFlags, addEngineFlags, clusterOptions, engineOptions, refuseIdleFlags, type Flags } from '../flags';
import { say } from '../verdict';

/** Lists them, or removes them, and gives the exit code. */
async function carryOut({ place, nouns, abandoned }: Sweep, removes: boolean): Promise<number> {
  let failures = 0;
  for (const thing of abandoned) {
    const { title, created, remarks, leftBecause } = thing;
    const outcome = leftBecause
      ? 'left '
      : !removes
        ? ''
        : await thing.remove().then(
            () => 'deleted ',
            (error: unknown) => (failures++, say(messageOf(error)), 'could not delete '),
          );
    const facts = [`created ${new Date(created).toISOString()}`, ...remarks].join(', ');
    writeTo(1, `${printable(`${outcome}${title} (${facts})${leftBecause ? `: ${leftBecause}` : ''}`)}\n`);
  }
  const advice = abandoned.length > 0 && !removes ? '; --yes deletes them' : '';
  say(`dead runs left ${count(abandoned.length, ...nouns)} at ${printable(place)}${advice}`);
  return failures > 0
    ? EXIT.unchecked
    : advice || abandoned.some(({ leftBecause }) => leftBecause)
      ? EXIT.leaked
      : EXIT.clean;
}

async function sweep(flags: Flags & { olderThan: number; yes?: boolean }): Promise<number> {
  const { containers, kubernetes, olderThan, yes = false } = flags;
  if (!containers && !kubernetes) throw new UsageError('say what to sweep, with --containers or --kubernetes');
  refuseIdleFlags(flags);
  const config = loadConfig(process.cwd(), flags.config);
  const sweeps = await Promise.all([
    ...(containers ? [abandonedInEngine({ ...optionsOf(config.containers), ...engineOptions(flags) }, olderThan)] : []),
    ...(kubernetes
      ? [abandonedInCluster({ ...optionsOf(config.kubernetes), ...clusterOptions(flags) }, olderThan)]
      : []),
  ]);
  let code: number = EXIT.clean;
  for (const found of sweeps) code = Math.max(code, await carryOut(found, yes));
  return code;
}

export function addSweep(program: Command): void {
  const command = program
    .command('sweep')
    .description('list, or delete, what has the label haveleaked.run and was left by a dead run')
    .option('--containers', 'containers, networks and volumes')
    .option('--kubernetes', 'Kubernetes namespaces')
    .requiredOption('--older-than <duration>', 'longer than any run takes, as in 1h', parseDuration)
    .option('--yes', 'delete them');
  addClusterFlags(addEngineFlags(command)).action(exitWith(sweep));
}
