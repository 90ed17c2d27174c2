import { currentTrace, ledger, nextTurn, noteCheckers, runAsDetector, type Scope, type Selection } from '../core';
import { enabledProbes, followLateWork, look, lookAtOnce } from '../judge';
import {
  finished,
  isTracking,
  isTrackingWidely,
  letClosingFinish,
  provenanceOf,
  readWorld,
  scanDescriptors,
  stackBudget,
  startSharing,
  trackUnownedCode,
  watchTimeLimits,
} from '../kinds';
import { UsageError } from '../model/errors';
import { resolvePolicy } from '../model/policy';
import { SNAPSHOT_OPTION_RULES, type NamedProbe, type SnapshotOptions } from '../model/probe';
import { withParts, type Resource } from '../model/resource';
import { PRESET_NAMES, type RuleOptions } from '../model/rules';
import { isRecord, merged, shape } from '../model/validate';
import { probes } from '../plugins/registry';
import { noteTaken } from './arguments';
import { CallSite } from './call-site';
import { TakenSnapshot, type Snapshot } from './snapshot';

// A bad preset is refused later, by name.
const tracksWidely = (options: SnapshotOptions): boolean =>
  PRESET_NAMES.includes(options.preset ?? 'classic') && resolvePolicy(options).tracks.widely;

/**
 * Lists the resources that exist now. The first call starts tracking, so take it before the code under test runs.
 *
 *     const before = await snapshot();
 */
export function snapshot(options: SnapshotOptions = {}): Promise<Snapshot> {
  const first = !isTracking();
  try {
    trackUnownedCode();
  } catch (error) {
    return Promise.reject(error);
  }
  if (isRecord(options) && tracksWidely(options)) followLateWork();
  noteCheckers(snapshot);
  stackBudget.refill();
  watchTimeLimits();
  startSharing();
  const site = new CallSite('snapshot', snapshot);
  const caller = currentTrace()?.scope;
  return runAsDetector(async () => {
    shape(SNAPSHOT_OPTION_RULES)(options, 'the options of snapshot()');
    const taken = await take(enabledProbes(options), Object.freeze({ ...options }), [], caller, first);
    noteTaken(taken, site);
    return taken;
  });
}

/** Looks again with the baselines' probes and options, and describes only what they lack. Call it in the detector's scope. */
export async function retake(
  baselines: readonly TakenSnapshot[],
  caller: Scope | undefined,
  rules: RuleOptions = {},
): Promise<TakenSnapshot> {
  const names = new Set(baselines.flatMap((baseline) => baseline.probes));
  const gone = [...names].filter((name) => !probes.get(name));
  if (gone.length > 0)
    throw new UsageError(`the baseline was taken with the ${gone.join(', ')} probe, which is no longer registered`);
  const options = merged<SnapshotOptions>(...baselines.map((baseline) => baseline.options), rules);
  return take(
    probes.entries().filter(({ name }) => names.has(name)),
    options,
    baselines,
    caller,
    false,
  );
}

/** What is new in this process since the baselines, for when nothing can be waited for. It lacks the promises. */
export function newAtOnce(
  baselines: readonly TakenSnapshot[],
  options: SnapshotOptions,
  caller: Scope | undefined,
): readonly Resource[] {
  const isKnown = (id: string): boolean => baselines.some((baseline) => baseline.has(id));
  const request = { options, selection: selectionFor(caller), thorough: true, wide: tracksWidely(options), isKnown };
  return lookAtOnce(request).resources.filter(({ id }) => !isKnown(id));
}

// Under a guard, other tests' resources are theirs to answer for.
const selectionFor = (caller: Scope | undefined): Selection => ({
  since: 0,
  includes: (scope) => !scope?.exempt && (scope?.type !== 'test' || caller?.type !== 'test' || scope === caller),
});

async function take(
  selected: readonly NamedProbe[],
  options: SnapshotOptions,
  baselines: readonly TakenSnapshot[],
  caller: Scope | undefined,
  first: boolean,
): Promise<TakenSnapshot> {
  if (selected.length === 0) throw new UsageError('no probe is registered, so a snapshot would see nothing');
  const selection = selectionFor(caller);
  // What has been closed or queued finishes first.
  await nextTurn();
  await letClosingFinish(selection);
  scanDescriptors(caller, 'thorough');
  const seen = await look(selected, {
    options,
    selection,
    thorough: true,
    withPromises: true,
    wide: tracksWidely(options),
    baselineSerial: Math.max(0, ...baselines.map(({ serial }) => serial)),
    isKnown: (id) => baselines.some((baseline) => baseline.has(id)),
  });
  // The probes that look outside the process list everything, with what evidence there is of its owner.
  const others = withParts(seen.resources, (resource) => !selection.includes(provenanceOf(resource)?.scope, undefined));
  return new TakenSnapshot(
    {
      ...seen,
      resources: seen.resources.filter((resource) => !others.has(resource)).map((resource) => finished(resource)),
    },
    selected.map(({ name }) => name),
    options,
    first ? 0 : ledger.latestSerial() || ledger.nextSerial(),
    baselines.length === 0 && isTrackingWidely() ? readWorld() : undefined,
  );
}
