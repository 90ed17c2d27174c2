import type { Command } from 'commander';
import { UsageError } from '../../../base/errors';
import { optionsOf } from '../../../base/probe';
import type { Resource } from '../../../base/resource';
import { count, printable } from '../../../base/text';
import { loadConfig, type LoadedConfig } from '../../../config/load';
import { factsOf } from '../../../kinds';
import { writeTo } from '../../../report/warn';
import { findAbandoned, type Abandoned } from '../../../run/clean-up/abandoned';
import { cleanUp } from '../../../run/clean-up/clean';
import { parseDuration } from '../duration';
import { EXIT, exitWith } from '../exit';
import { addClusterFlags, addEngineFlags, clusterOptions, engineOptions, refuseIdleFlags, type Flags } from '../flags';
import { say } from '../verdict';

const VERBS = { left: 'left ', planned: '', removed: 'deleted ', failed: 'could not delete ' };
const EXIT_CODES = { left: EXIT.leaked, planned: EXIT.leaked, removed: EXIT.clean, failed: EXIT.unchecked };

function describe(resource: Resource, { ages }: Abandoned): string {
  const name = 'name' in resource ? resource.name : resource.description;
  const [age, run] = [ages.get(resource.id), factsOf(resource)?.runValue];
  const title = resource.kind === 'k8s-namespace' ? name : `${resource.kind} ${name}`;
  if (!age) return title;
  const verb = resource.kind === 'container' ? 'last started' : 'created';
  return `${title} (${[`${verb} ${new Date(age.since).toISOString()}`, `run ${run}`, ...(age.remarks ?? [])].join(', ')})`;
}

/** Lists them, or removes them, and gives the exit code. */
async function carryOut(abandoned: Abandoned, config: LoadedConfig, removes: boolean): Promise<number> {
  const steps = await cleanUp(abandoned.leftovers, config, { which: 'proven', dryRun: !removes }, (step) => {
    const reason = step.reason ? `: ${step.reason}` : '';
    writeTo(1, `${printable(VERBS[step.outcome] + describe(step.resource, abandoned) + reason)}\n`);
  });
  const advice = steps.some(({ outcome }) => outcome === 'planned') ? '; --yes deletes them' : '';
  say(`dead runs left ${count(steps.length, 'thing')} among the ${printable(abandoned.place)}${advice}`);
  return steps.reduce<number>((worst, { outcome }) => Math.max(worst, EXIT_CODES[outcome]), EXIT.clean);
}

async function sweep(flags: Flags & { olderThan: number; yes?: boolean }): Promise<number> {
  const { olderThan, yes = false } = flags;
  const probes = (['containers', 'kubernetes'] as const).filter((name) => flags[name]);
  if (probes.length === 0) throw new UsageError('say what to sweep, with --containers or --kubernetes');
  refuseIdleFlags(flags);

  const loaded = loadConfig(process.cwd(), flags.config);
  const config = {
    ...loaded,
    containers: flags.containers && { ...optionsOf(loaded.containers), ...engineOptions(flags), images: false },
    kubernetes: flags.kubernetes && { ...optionsOf(loaded.kubernetes), ...clusterOptions(flags), resources: undefined },
  };
  // Nothing is removed unless every place has answered.
  const found: Abandoned[] = [];
  for (const probe of probes) found.push(await findAbandoned(probe, config, olderThan));

  let code: number = EXIT.clean;
  for (const abandoned of found) code = Math.max(code, await carryOut(abandoned, config, yes));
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
