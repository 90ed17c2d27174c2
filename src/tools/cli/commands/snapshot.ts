import type { Command } from 'commander';
import { UsageError } from '../../../base/errors';
import { displayPath, printable } from '../../../base/text';
import { resolveSettings } from '../../../config/settings';
import { canTraceProcesses, jobProcesses } from '../../../external/evidence';
import { beginJob, endJob } from '../../../external/evidence/job-record';
import { Baselines } from '../../../judge';
import { Run, runProbes } from '../../../run/run';
import { readSnapshotFile, writeSnapshotFile } from '../../../run/snapshot-file';
import { EXIT, exitWith } from '../exit';
import { addScopeFlags, addVerdictFlags, configFor, type Flags } from '../flags';
import { conclude, progress, say } from '../verdict';

async function snapshot(flags: Flags & { out: string }): Promise<number> {
  const settings = resolveSettings(configFor(flags));
  const probes = runProbes(
    settings,
    flags.processes && canTraceProcesses() ? jobProcesses(process.cwd(), 'baseline') : undefined,
  );
  if (probes.length === 0)
    throw new UsageError('there is nothing to check; add --containers, --namespaces or --kubernetes');
  const baseline = await new Baselines().take(probes, settings.options);
  writeSnapshotFile(flags.out, { options: settings.options, baseline });
  beginJob(flags.out);
  say(
    printable(
      `wrote the baseline of ${[...baseline].map(([name, { source }]) => source?.label ?? name).join(', ')} to ${displayPath(flags.out)}`,
    ),
  );
  return EXIT.clean;
}

async function check(file: string, flags: Flags): Promise<number> {
  const { options, baseline } = readSnapshotFile(file);
  const config = configFor(flags, options);
  const settings = resolveSettings(config);
  if (settings.mode === 'off') return (say('the mode is off, so nothing is checked'), EXIT.clean);
  const processes = flags.processes && baseline.has('processes') ? jobProcesses(process.cwd(), 'check') : undefined;
  const names = runProbes(settings, processes).map(({ name }) => name);
  const unseen = names.filter((name) => !baseline.has(name));
  const unknown = [...baseline.keys()].filter((name) => name !== 'processes' && !names.includes(name));
  if (unseen.length > 0)
    throw new UsageError(
      `${displayPath(file)} was taken without ${unseen.join(', ')}, so all would look new; take it with the same flags`,
    );
  if (unknown.length > 0)
    throw new UsageError(
      `${displayPath(file)} was taken with the ${printable(unknown.join(', '))} probe, which is not registered here`,
    );
  if (names.length === 0) throw new UsageError('there is nothing to check');
  return conclude(
    await Run.begin(config, { processes, baseline, job: endJob(file), fromCommandLine: true, onWaiting: progress() }),
    config,
    flags,
  );
}

export function addSnapshotAndCheck(program: Command): void {
  const first = program
    .command('snapshot')
    .description('write a baseline for a later check')
    .requiredOption('--out <file>', 'where to write it');
  addScopeFlags(first).action(exitWith(snapshot));
  const second = program
    .command('check')
    .description('check what is new since a baseline, with the flags that took it')
    .argument('<file>');
  addVerdictFlags(addScopeFlags(second)).action(exitWith(check));
}
