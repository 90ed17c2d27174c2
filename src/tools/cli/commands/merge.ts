import type { Command } from 'commander';
import { displayPath } from '../../../base/text';
import { aCount } from '../../../base/validate';
import { loadConfig } from '../../../config/load';
import { applyUpdate } from '../../../guard/known-leaks/update';
import { outcomeOf } from '../../../report/summary';
import { mergeReports, type MergeOptions } from '../../../run/merge/merge';
import { publish } from '../../../run/publish';
import { EXIT, exitWith } from '../exit';
import { addReportFlags, reportTargets, type Flags } from '../flags';
import { say } from '../verdict';

function parseShards(text: string): number {
  aCount(/^\d+$/.test(text) ? Number(text) : text, '--shards');
  return Number(text);
}

async function merge(files: string[], flags: Flags & MergeOptions): Promise<number> {
  const summary = mergeReports(files, flags);
  // The config's own targets are where a shard wrote, and must not be overwritten.
  publish(summary, reportTargets(flags));
  if (flags.update && summary.update) {
    const { knownLeaks } = loadConfig(process.cwd(), flags.config);
    await applyUpdate(knownLeaks, summary.update);
    say(`${displayPath(knownLeaks)} is up to date`);
  }
  return EXIT[outcomeOf(summary)];
}

export function addMerge(program: Command): void {
  const command = program
    .command('merge')
    .description("sum up the JSON reports of a run's shards")
    .argument('<report.json...>')
    .option('--shards <count>', 'how many reports there must be, if they do not say so themselves', parseShards)
    .option('--update', 'write what the shards recorded under HAVELEAKED_UPDATE=1 to the known-leaks file')
    .option('--config <file>', 'the config file (default: the nearest haveleaked.config.*)');
  addReportFlags(command).action(exitWith(merge));
}
