import { currentTrace, runAsDetector, type Scope } from '../core';
import { toFilter, type FilterLike } from '../filters/filter';
import {
  findingsOf,
  isLeaving,
  LeakError,
  NO_RUNNER,
  probesNeedingBaseline,
  resourcesOf,
  type Answerer,
  type Finding,
} from '../judge';
import { UNATTRIBUTED, withoutOtherWorkers } from '../kinds';
import { brief, UsageError } from '../model/errors';
import { isThenable, type Matcher, type MatchResult } from '../model/matcher';
import { isReported, resolvePolicy, SUBTLE } from '../model/policy';
import type { SnapshotOptions } from '../model/probe';
import type { Filter, Resource } from '../model/resource';
import { RULE_OPTION_RULES, type RuleOptions } from '../model/rules';
import { aDuration, isRecord, merged, shape } from '../model/validate';
import { formatLeaks } from '../report/format';
import { describeMistake, isTakenInside, JUST_TAKEN, noBaseline } from './arguments';
import { CallSite } from './call-site';
import { assertCovers, isSnapshot, type Snapshot, type TakenSnapshot } from './snapshot';
import { newAtOnce, retake } from './take';
import { endedTooSoon } from './unawaited';
import { expectUse } from './unused';

/** How a leak check waits and judges. By default it has the rules of its baseline. */
export interface WaitOptions extends RuleOptions {
  /** Milliseconds that leaks get to go away. */
  readonly timeout?: number | undefined;
}

/** A baseline, a filter, or `{ timeout, preset, rules }`. */
export type LeakArgument = Snapshot | FilterLike | WaitOptions;

export interface LeakResult extends MatchResult {
  readonly leaks: Resource[];
  readonly findings: readonly Finding[];
  readonly notes: readonly string[];
  /** What is new, and fails nothing because it may be another worker's. */
  readonly unblamed?: readonly Resource[];
}

const UNPREPARED =
  'listeners and changes of state were not checked; for those, give the preset or the rules to snapshot() too';

const WHOLE_CHECK = 'await eventually(snapshot).shouldNot(haveLeaked(before))';

export const describeUnblamed = ({ kind, description }: Resource): string =>
  `the ${kind} ${description} is new, and no test could be blamed: this one did nothing that could make it, and other workers are running`;

export const NOT_NEGATED =
  'expected a leak, but nothing was left; to check that nothing leaked, write shouldNot(haveLeaked(before)) or .not.toHaveLeaked()';

const isWaitOptions = (value: unknown): boolean =>
  isRecord(value) && ['timeout', 'preset', 'rules'].some((key) => key in value);

/** The arguments of a leak check, sorted out. */
export class LeakMatcher implements Matcher<Snapshot> {
  readonly baselines: TakenSnapshot[] = [];
  readonly timeout: number | undefined;
  readonly rules: RuleOptions = {};
  readonly answerer: Answerer;
  /** Says that something judges with it. */
  readonly markUsed: () => void;
  readonly #filters: Filter[] = [];

  /** `current` is among the arguments, and is no baseline. `site` is where the user made it, who must go on to use it. */
  constructor(caller: string, args: readonly unknown[], current?: unknown, site?: CallSite) {
    for (const [index, argument] of args.entries()) {
      const name = `argument ${index + 1} of ${caller}()`;
      if (isSnapshot(argument)) {
        if (argument !== current) this.baselines.push(argument);
      } else if (index === 0 && (argument === undefined || isThenable(argument))) {
        throw noBaseline(caller, describeMistake(argument));
      } else if (isWaitOptions(argument)) {
        shape({ timeout: aDuration, ...RULE_OPTION_RULES })(argument, name);
        const { timeout, ...rules } = argument as WaitOptions;
        this.timeout = timeout ?? this.timeout;
        Object.assign(this.rules, merged(rules));
      } else {
        this.#filters.push(toFilter(argument, name));
      }
    }
    const policy = resolvePolicy(merged<SnapshotOptions>(...this.baselines.map(({ options }) => options), this.rules));
    this.markUsed = site ? expectUse(site, WHOLE_CHECK) : () => {};
    this.answerer = {
      isJudged: true,
      neverWaits: false,
      policy,
      surroundings: NO_RUNNER,
      filters: this.#filters,
    };
  }

  async match(actual: Snapshot): Promise<LeakResult> {
    this.markUsed();
    if (!isSnapshot(actual))
      throw new UsageError(`haveLeaked() judges a snapshot, not ${brief(actual)}; write: ${WHOLE_CHECK}`);
    if (this.baselines.length === 0 && actual.serial === 0) {
      throw new UsageError(
        'tracking began with this snapshot, so it can show no leak; take a baseline before the code under test runs',
      );
    }
    if (this.baselines.includes(actual))
      throw new UsageError('the snapshot is its own baseline, so it can show no leak; take a new one');
    assertCovers(this.baselines, actual.probes);
    const lacking = this.baselines.some(
      ({ probes, options }) =>
        (options.unrefed && !actual.options.unrefed) ||
        (this.answerer.policy.tracks.widely && !resolvePolicy(actual.options).tracks.widely) ||
        probes.some((name) => !actual.probes.includes(name)),
    );
    const caller = currentTrace()?.scope;
    return this.judge(lacking ? await runAsDetector(() => retake(this.baselines, caller, this.rules)) : actual);
  }

  judge(actual: TakenSnapshot): LeakResult {
    const { policy } = this.answerer;
    // A snapshot that lists unref'd timers is asking about them.
    const answerer = actual.options.unrefed
      ? { ...this.answerer, policy: resolvePolicy({ ...policy.options, unrefed: true }) }
      : this.answerer;
    const judgesState = policy.tracks.stateOfEachTest;
    const isPrepared = this.baselines.every(({ options }) => resolvePolicy(options).tracks.widely);
    const needsPreparing = judgesState || isReported(policy.levelOf('lingers', SUBTLE));
    const judgesPromises = policy.tracks.idlePromises;
    const added = actual.newSince(this.baselines, judgesState);
    const since = this.baselines.at(-1)?.moment;
    const { own, unblamed } = since ? withoutOtherWorkers(added, since) : { own: added, unblamed: [] };
    const notes = [
      ...actual.notes.filter((note) => judgesPromises || !note.startsWith(UNATTRIBUTED)),
      ...(needsPreparing && !isPrepared ? [UNPREPARED] : []),
    ];
    return {
      ...this.conclude(
        findingsOf(own, () => answerer),
        notes,
      ),
      unblamed: resourcesOf(findingsOf(unblamed, () => answerer)),
    };
  }

  /** The failure as things stand, for a check that the runner did not wait for. */
  failureNow(caller: Scope | undefined, latest: LeakResult | undefined): Error | undefined {
    const { options } = this.answerer.policy;
    const keyed = new Set(latest?.findings.filter(({ facts }) => facts.keys).map(({ resource }) => resource.id));
    const leaks = [
      ...resourcesOf(
        findingsOf(newAtOnce(this.baselines, options, caller), () => this.answerer).filter(
          (finding) => finding.level === 'fail' && !isLeaving(finding, this.timeout),
        ),
      ),
      ...(latest?.leaks ?? []).filter((leak) => keyed.has(leak.id)),
    ];
    if (leaks.length > 0) return new LeakError(leaks);
    if (!latest && probesNeedingBaseline(options).length > 0) throw endedTooSoon();
    return undefined;
  }

  conclude(findings: readonly Finding[], notes: readonly string[]): LeakResult {
    const leaks = resourcesOf(findings.filter(({ level }) => level === 'fail'));
    return {
      pass: leaks.length > 0,
      leaks,
      findings,
      notes,
      message: (negated) => (negated ? formatLeaks(leaks, { notes }) : NOT_NEGATED),
    };
  }
}

/**
 * Matches a snapshot that holds something which no baseline does and no filter ignores.
 *
 *     await eventually(snapshot).shouldNot(haveLeaked(before, ignoringCreator('startMetrics')));
 */
export function haveLeaked(...args: LeakArgument[]): Matcher<Snapshot> {
  const site = new CallSite('haveLeaked', haveLeaked);
  const current = args.find((argument) => isTakenInside(argument, site));
  if (current && args.filter(isSnapshot).length === 1) throw noBaseline('haveLeaked', JUST_TAKEN);
  return new LeakMatcher('haveLeaked', args, current, site);
}
