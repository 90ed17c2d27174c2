import type { Resource } from '../../base/resource';
import { count, printable, seconds } from '../../base/text';
import type { LoadedConfig } from '../../config/load';
import { groupBy } from '../../report/group';
import { warn } from '../../report/warn';
import { cleanUp, type DoneStep } from '../../run/clean-up/clean';
import { publish } from '../../run/publish';
import type { Run, RunOptions } from '../../run/run';
import { exitCodeFor, onTermination } from './child';
import { EXIT } from './exit';
import type { Flags } from './flags';

const FIRST_PROGRESS = 500;
const PROGRESS_INTERVAL = 2000;

export const say = (line: string): void => warn(`haveleaked: ${line}`);

/** Says now and then what the check is waiting for. */
export function progress(): RunOptions['onWaiting'] {
  let due = FIRST_PROGRESS;
  return (leaks: readonly Resource[], waited) => {
    if (waited < due) return;
    due = waited + PROGRESS_INTERVAL;
    const kinds = groupBy(leaks, ({ kind }) => kind).map(([{ kind }, ...others]) =>
      count(others.length + 1, kind, kind === 'process' ? 'processes' : undefined),
    );
    say(`waiting for ${kinds.join(', ')} to go (${seconds(waited)})`);
  };
}

const VERBS = { left: 'left', planned: 'would remove', removed: 'removed', failed: 'could not remove' };

const sayStep = ({ outcome, resource: { kind, description }, reason }: DoneStep): void =>
  say(printable(`${VERBS[outcome]} ${kind} ${description}${reason ? `: ${reason}` : ''}`));

/** Ends the run, cleans up if asked to, and gives the exit code. */
export async function conclude(
  run: Run,
  config: LoadedConfig,
  { clean: which, dryRun = false }: Flags,
): Promise<number> {
  let signals = 0;
  // The Ctrl-C that ended the command may reach us only now.
  const stopListening = onTermination((signal) => {
    if (++signals === 1) return say('checking for leaks; interrupt again to stop');
    run.discard();
    say('interrupted; nothing was checked');
    process.exit(exitCodeFor(signal));
  });
  try {
    const { outcome, leftovers, summary } = await run.end();
    publish(summary, config.report);
    const steps = which ? await cleanUp(leftovers, config, { which, dryRun }, sayStep) : [];
    return steps.some((step) => step.outcome === 'failed') ? EXIT.unchecked : EXIT[outcome];
  } finally {
    stopListening();
  }
}
