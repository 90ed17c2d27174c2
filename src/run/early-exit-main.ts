// The process that `early-exit.ts` starts, to sum up a run that ended before its teardown.
import { JSON, process, readFileSync } from '../base/builtins';
import { messageOf } from '../base/errors';
import { optionsOf } from '../base/probe';
import { type Resource } from '../base/resource';
import { loadConfig } from '../config/load';
import type { Tally } from '../report/summary';
import { warn } from '../report/warn';
import type { Handover } from './early-exit';
import { publish } from './publish';
import { Run } from './run';

// Nothing is left running that could remove a container, and the user is waiting.
const SHORT_WAIT = { timeout: 500 };

let skippedWait = false;

/** A cluster finishes a deletion without us, so nothing can be said of it yet. */
function isBeingDeleted({ kind, state }: Resource): boolean {
  const isTerminating = kind.startsWith('k8s-') && state === 'terminating';
  skippedWait ||= isTerminating;
  return isTerminating;
}

async function sumUp({ root, folder, baseline, runner, origins }: Handover): Promise<boolean> {
  const loaded = loadConfig(root);
  const config = {
    ...loaded,
    containers: loaded.containers && { ...optionsOf(loaded.containers), ...SHORT_WAIT },
    kubernetes: loaded.kubernetes && { ...optionsOf(loaded.kubernetes), ...SHORT_WAIT },
    ignore: [...(loaded.ignore ?? []), isBeingDeleted],
  };
  const seen = new Map(
    baseline.map(([name, source, ids]) => [name, { source: source ?? undefined, ids: new Set(ids) }]),
  );
  const { summary, outcome } = await (await Run.begin(config, { folder, baseline: seen })).end(runner);
  const placed = (tally: Tally): Tally => {
    const { resource } = tally;
    const origin = resource.kind === 'container' && resource.origin.length === 0 && origins[resource.containerId];
    return origin ? { ...tally, resource: { ...resource, origin } } : tally;
  };
  const notes = [
    ...summary.notes,
    `the run ended before its teardown${skippedWait ? ', and did not wait for what the cluster is still deleting' : ''}`,
  ];
  publish({ ...summary, leaks: summary.leaks.map(placed), notes }, config.report);
  return outcome === 'clean';
}

sumUp(JSON.parse(readFileSync(0, 'utf8')) as Handover).then(
  (isClean) => process.exit(isClean ? 0 : 1),
  (error: unknown) => (warn(messageOf(error)), process.exit(1)),
);
