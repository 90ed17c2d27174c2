import type { Command } from 'commander';
import { loadConfig } from '../../config/load';
import { messageOf } from '../../model/errors';
import { optionsOf } from '../../model/probe';
import { count, printable } from '../../model/text';
import { Cluster } from '../../outside/kubernetes/cluster';
import { ANNOTATIONS } from '../../outside/kubernetes/marks';
import { findAbandoned } from '../../outside/kubernetes/sweep';
import { writeTo } from '../../report/warn';
import { parseDuration } from '../duration';
import { EXIT, exitWith } from '../exit';
import { addClusterFlags, clusterOptions, type Flags } from '../flags';
import { say } from '../verdict';

async function sweep(flags: Flags & { olderThan: number; yes?: boolean }): Promise<number> {
  const cluster = await Cluster.open({
    ...optionsOf(loadConfig(process.cwd(), flags.config).kubernetes),
    ...clusterOptions(flags),
  });
  const abandoned = await findAbandoned(cluster, flags.olderThan);
  let failures = 0;
  for (const namespace of abandoned) {
    const { name, created, annotations, isTerminating } = namespace;
    const test = annotations[ANNOTATIONS.test];
    const facts = [
      `created ${new Date(created).toISOString()}`,
      test && `by "${test}"`,
      annotations[ANNOTATIONS.kept] && 'kept',
      isTerminating && 'terminating',
    ];
    const outcome = flags.yes
      ? await cluster.delete(namespace).then(
          () => 'deleted ',
          (error: unknown) => (failures++, say(messageOf(error)), 'could not delete '),
        )
      : '';
    writeTo(1, `${printable(`${outcome}${name} (${facts.filter(Boolean).join(', ')})`)}\n`);
  }
  const advice = abandoned.length > 0 && !flags.yes ? '; --yes deletes them' : '';
  say(`dead runs left ${count(abandoned.length, 'namespace')} at ${printable(cluster.server)}${advice}`);
  return failures > 0 ? EXIT.unchecked : advice ? EXIT.leaked : EXIT.clean;
}

export function addSweep(program: Command): void {
  const command = program
    .command('sweep')
    .description('list, or delete, the Kubernetes namespaces that dead runs left')
    .requiredOption('--kubernetes', 'sweep the namespaces that carry the label haveleaked.run')
    .requiredOption('--older-than <duration>', 'longer than any run takes, as in 1h', parseDuration)
    .option('--yes', 'delete them')
    .option('--config <file>', 'the config file (default: the nearest haveleaked.config.*)');
  addClusterFlags(command).action(exitWith(sweep));
}
