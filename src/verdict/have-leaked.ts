import { toFilter, type FilterLike } from '../filters/filter';
import { brief, UsageError } from '../model/errors';
import type { Matcher, MatchResult } from '../model/matcher';
import type { Filter, Resource } from '../model/resource';
import { aDuration, isRecord, shape } from '../model/validate';
import { formatLeaks } from '../report/format';
import { assertCovers, isSnapshot, type Snapshot, type TakenSnapshot } from '../snapshot/snapshot';
import { retake } from '../snapshot/take';
import { currentTrace, runAsDetector } from '../tracking/running';

/** How a leak check waits. */
export interface WaitOptions {
  /** Milliseconds that leaks get to go away. */
  readonly timeout?: number;
}

/** A baseline, a filter, or `{ timeout }`. */
export type LeakArgument = Snapshot | FilterLike | WaitOptions;

export interface LeakResult extends MatchResult {
  readonly leaks: Resource[];
  readonly notes: readonly string[];
}

/** The arguments of a leak check, sorted out. */
export class LeakMatcher implements Matcher<Snapshot> {
  readonly baselines: TakenSnapshot[] = [];
  readonly timeout: number | undefined;
  readonly #filters: Filter[] = [];

  constructor(caller: string, args: readonly unknown[]) {
    for (const [index, argument] of args.entries()) {
      const name = `argument ${index + 1} of ${caller}()`;
      if (isSnapshot(argument)) {
        this.baselines.push(argument);
      } else if (isRecord(argument) && 'timeout' in argument) {
        shape({ timeout: aDuration })(argument, name);
        this.timeout = (argument as WaitOptions).timeout;
      } else {
        this.#filters.push(toFilter(argument, name));
      }
    }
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
        (options.unrefed && !actual.options.unrefed) || probes.some((name) => !actual.probes.includes(name)),
    );
    const caller = currentTrace()?.scope;
    return this.judge(lacking ? await runAsDetector(() => retake(this.baselines, caller)) : actual);
  }

  judge(actual: TakenSnapshot): LeakResult {
    const leaks = actual
      .newSince(this.baselines)
      .filter((resource) => !this.#filters.some((filter) => filter(resource)));
    const { notes } = actual;
    return {
      pass: leaks.length > 0,
      leaks,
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
