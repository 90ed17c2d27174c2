import { toFilter, type FilterLike } from '../filters/filter';
import { brief, UsageError } from '../model/errors';
import type { Matcher, MatchResult } from '../model/matcher';
import { isReported, resolvePolicy } from '../model/policy';
import type { SnapshotOptions } from '../model/probe';
import type { Filter, Resource } from '../model/resource';
import { RULE_OPTION_RULES, type RuleOptions } from '../model/rules';
import { aDuration, isRecord, shape } from '../model/validate';
import { UNATTRIBUTED } from '../probes/tracked';
import { formatLeaks } from '../report/format';
import { assertCovers, isSnapshot, type Snapshot, type TakenSnapshot } from '../snapshot/snapshot';
import { retake } from '../snapshot/take';
import { currentTrace, runAsDetector } from '../tracking/running';
import { resourcesOf, type Answerer, type Finding } from './finding';
import { findingsOf } from './findings';

/** How a leak check waits and judges. By default it has the rules of its baseline. */
export interface WaitOptions extends RuleOptions {
  /** Milliseconds that leaks get to go away. */
  readonly timeout?: number;
}

/** A baseline, a filter, or `{ timeout, preset, rules }`. */
export type LeakArgument = Snapshot | FilterLike | WaitOptions;

export interface LeakResult extends MatchResult {
  readonly leaks: Resource[];
  readonly findings: readonly Finding[];
  readonly notes: readonly string[];
}

const UNPREPARED =
  'listeners and changes of state were not checked; for those, give the preset or the rules to snapshot() too';

/** The arguments of a leak check, sorted out. */
export class LeakMatcher implements Matcher<Snapshot> {
  readonly baselines: TakenSnapshot[] = [];
  readonly timeout: number | undefined;
  readonly rules: RuleOptions = {};
  readonly answerer: Answerer;
  readonly #filters: Filter[] = [];

  constructor(caller: string, args: readonly unknown[]) {
    for (const [index, argument] of args.entries()) {
      const name = `argument ${index + 1} of ${caller}()`;
      if (isSnapshot(argument)) {
        this.baselines.push(argument);
      } else if (isRecord(argument) && ['timeout', 'preset', 'rules'].some((key) => key in argument)) {
        shape({ timeout: aDuration, ...RULE_OPTION_RULES })(argument, name);
        const { timeout, ...rules } = argument as WaitOptions;
        this.timeout = timeout ?? this.timeout;
        Object.assign(this.rules, rules);
      } else {
        this.#filters.push(toFilter(argument, name));
      }
    }
    const policy = resolvePolicy(
      Object.assign({}, ...this.baselines.map(({ options }) => options), this.rules) as SnapshotOptions,
    );
    this.answerer = {
      isJudged: true,
      neverWaits: false,
      policy,
      ignores: (resource) => this.#filters.some((filter) => filter(resource)),
    };
  }

  async match(actual: Snapshot): Promise<LeakResult> {
    if (!isSnapshot(actual)) throw new UsageError(`haveLeaked() judges a snapshot, not ${brief(actual)}`);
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
    const needsPreparing = judgesState || isReported(policy.levelOf('lingers', true));
    const judgesPromises = policy.tracks.idlePromises;
    const notes = [
      ...actual.notes.filter((note) => judgesPromises || !note.startsWith(UNATTRIBUTED)),
      ...(needsPreparing && !isPrepared ? [UNPREPARED] : []),
    ];
    return this.conclude(
      findingsOf(actual.newSince(this.baselines, judgesState), () => answerer),
      notes,
    );
  }

  conclude(findings: readonly Finding[], notes: readonly string[]): LeakResult {
    const leaks = resourcesOf(findings.filter(({ level }) => level === 'fail'));
    return {
      pass: leaks.length > 0,
      leaks,
      findings,
      notes,
      message: (negated) => (negated ? formatLeaks(leaks, { notes }) : 'expected a leak, but nothing was left'),
    };
  }
}

/**
 * Matches a snapshot that holds something which no baseline does and no filter ignores.
 *
 *     await eventually(snapshot).shouldNot(haveLeaked(before, ignoringCreator('startMetrics')));
 */
export function haveLeaked(...args: LeakArgument[]): Matcher<Snapshot> {
  return new LeakMatcher('haveLeaked', args);
}
