import { dirname } from '../base/builtins';
import { UsageError } from '../base/errors';
import { resolvePolicy } from '../base/policy';
import { SNAPSHOT_OPTION_RULES, type SnapshotOptions } from '../base/probe';
import { withParts, type Filter, type Resource } from '../base/resource';
import { START_FOLDER } from '../base/text';
import { shape } from '../base/validate';
import { loadConfig } from '../config/load';
import { resolveFilters } from '../config/settings';
import { startSharing, thisMoment } from '../external/evidence';
import {
  baselineOf,
  enabledProbes,
  followLateWork,
  look,
  lookAtOnce,
  recognizeRunner,
  type Baseline,
  type LookRequest,
  type RecognizedRunner,
} from '../judge';
import {
  isTracking,
  letClosingFinish,
  narrowTracking,
  promiseRecords,
  factsOf,
  findOlderPools,
  readWorld,
  scanDescriptors,
  stackBudget,
  trackUnownedCode,
  watchTimeLimits,
  mayHaveUnseenMakers,
} from '../kinds';
import { keepReportsAtHand } from '../report/lazy';
import {
  beginPeriod,
  context,
  currentTrace,
  ledger,
  nextTurn,
  runAsDetector,
  type Scope,
  type Selection,
} from '../track';
import { CallSite } from './call-site';
import { TakenSnapshot, type Snapshot } from './snapshot';

// Beyond this many open things, a snapshot describes the older ones only when it is read. So what earlier tests have left
// adds nothing to the cost of a later one.
const MOST_DESCRIBED = 32;

/** The test file of the latest snapshot, with what holds for all its snapshots. */
let current: { readonly file: string | undefined; readonly filters: readonly Filter[] } | undefined;
let latestSerial = 0;
/** What the first look found that no call was seen for. Later ones look for that only if more can have come. */
let unseen: Baseline | undefined;

/** Under a guard, other tests' resources are theirs to answer for. */
export const isVisibleTo = (caller: Scope | undefined, scope: Scope | undefined): boolean =>
  !scope?.exempt && (scope?.type !== 'test' || caller?.type !== 'test' || scope === caller);

export const requestOf = (options: SnapshotOptions, selection: Selection): LookRequest => ({
  options,
  selection,
  thorough: mayHaveUnseenMakers(),
  wide: true,
  withPromises: true,
});

/** Those of the config that holds for the running test file. */
export function configuredFilters(): readonly Filter[] {
  const { file } = recognizeRunner();
  return resolveFilters(loadConfig(file ? dirname(file) : START_FOLDER));
}

function startFollowing({ file, traits, watchers }: RecognizedRunner): readonly Filter[] {
  const folder = file ? dirname(file) : START_FOLDER;
  if (!current || current.file !== file) {
    // The DOM and the mocks of the file before have gone.
    if (current && !context.runningScope) narrowTracking();
    const config = loadConfig(folder);
    current = { file, filters: resolveFilters(config) };
    if (!context.runningScope) stackBudget.beginFile(config.stackBudget);
    findOlderPools();
    keepReportsAtHand();
  }
  trackUnownedCode();
  followLateWork(watchers, folder);
  stackBudget.refill();
  watchTimeLimits(traits);
  startSharing();
  return current.filters;
}

/**
 * Lists the resources that exist now. The first call starts tracking, so take it before the code under test runs.
 *
 *     const before = await snapshot();
 */
export function snapshot(options: SnapshotOptions = {}): Promise<Snapshot> {
  const [isFirst, runner, site] = [!isTracking(), recognizeRunner(), new CallSite('snapshot', snapshot)];
  let filters: readonly Filter[];
  try {
    filters = startFollowing(runner);
  } catch (error) {
    return Promise.reject(error);
  }
  site.excuseCallers();
  const caller = currentTrace()?.scope;

  return runAsDetector(async () => {
    shape(SNAPSHOT_OPTION_RULES)(options, 'the options of snapshot()');
    const probes = enabledProbes(options);
    if (probes.length === 0) throw new UsageError('no probe is registered, so a snapshot would see nothing');

    const includes: Selection['includes'] = (scope) => isVisibleTo(caller, scope);
    ledger.sweep(ledger.size > 8 * MOST_DESCRIBED ? latestSerial : 0);
    const since = ledger.size + promiseRecords.size > MOST_DESCRIBED ? latestSerial : 0;
    // What has been closed or queued finishes first.
    await nextTurn();
    await letClosingFinish({ since, includes });

    const request = { ...requestOf(options, { since, includes }), ...(!unseen && { thorough: true }) };
    scanDescriptors(caller, request.thorough ? 'thorough' : 'quick');
    const seen = await look(probes, request);
    const baseline = baselineOf(probes, seen, unseen);
    unseen ??= new Map([...baseline].filter(([name]) => name === 'processes'));

    // The probes that look outside the process list everything, with what evidence there is of its owner.
    const others = withParts(seen.resources, (resource) => !isVisibleTo(caller, factsOf(resource)?.scope));
    const recent = seen.resources.filter((resource) => !others.has(resource));
    const listOlder = (): Resource[] =>
      runAsDetector(() => lookAtOnce(requestOf(options, { since: 0, includes }))).resources.filter(
        (resource) => (factsOf(resource)?.serial ?? Infinity) <= since,
      );
    let all = since === 0 ? recent : undefined;

    const period = beginPeriod();
    if (caller?.type === 'unowned') caller.token = { period };
    latestSerial = ledger.latestSerial();
    return new TakenSnapshot(
      probes.map(({ name }) => name),
      Object.freeze({ ...options }),
      [...seen.notes],
      {
        site,
        serial: latestSerial,
        period,
        isFirst,
        baseline,
        moment: thisMoment(),
        world: resolvePolicy(options, 'by hand').tracks.stateOfEachTest ? readWorld() : undefined,
        runner,
        filters,
        seen: () => ({ ...seen, resources: (all ??= [...listOlder(), ...recent]) }),
      },
    );
  });
}
