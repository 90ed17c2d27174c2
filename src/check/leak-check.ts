import { UsageError } from '../base/errors';
import { isThenable } from '../base/matcher';
import { probes } from '../base/plugins/registry';
import { isReported, resolvePolicy } from '../base/policy';
import type { NamedProbe, SnapshotOptions } from '../base/probe';
import type { Filter, Resource } from '../base/resource';
import { RULE_OPTION_RULES, type RuleOptions } from '../base/rules';
import { aDuration, isRecord, merged, shape } from '../base/validate';
import { toFilter, type FilterLike } from '../config/filters/filter';
import { withoutOtherWorkers } from '../external/evidence';
import {
  compare,
  judge,
  judgeAtOnce,
  LateCode,
  look,
  mergeBaselines,
  probesNeedingBaseline,
  resourcesOf,
  WhileWaiting,
  type LeakOwner,
  type Finding,
  type Limit,
  type Question,
} from '../judge';
import {
  beginGrace,
  isRoundOfOlderLoop,
  letClosingFinish,
  factsOf,
  forgetUnfinishedQueries,
  scanDescriptors,
  UNATTRIBUTED,
  worldChanges,
} from '../kinds';
import {
  context,
  isBackgroundOf,
  isDependencys,
  ledger,
  letTicksFinish,
  locateWaits,
  nextTurn,
  now,
  type Scope,
  type Selection,
} from '../track';
import { describeMistake, noBaseline } from './arguments';
import { isSnapshot, type Snapshot, type TakenSnapshot, type Taking } from './snapshot';
import { isVisibleTo, requestOf } from './take';

/** How a leak check waits and judges. By default it has the rules of its baseline. */
export interface WaitOptions extends RuleOptions {
  /** Milliseconds that every leak gets to go away. Without it, only what is closing is waited for. */
  readonly timeout?: number | undefined;
}

/** A baseline, a filter, or `{ timeout, preset, rules }`. */
export type LeakArgument = Snapshot | FilterLike | WaitOptions;

export interface LeakVerdict {
  readonly leaks: Resource[];
  readonly warnings: readonly Resource[];
  /** What is new, and fails nothing because it may be another worker's. */
  readonly unblamed: readonly Resource[];
  readonly notes: readonly string[];
  /** How long it retried, if it was asked to. */
  readonly waited?: number | undefined;
}

const UNPREPARED = 'variables and globals were not checked; for those, give the preset or the rules to snapshot() too';

/** A dependency's short timers that have gone off with no effect, by their code. Later checks do not wait for those. */
const harmless = new Set<string | undefined>();

const isWaitOptions = (value: unknown): boolean =>
  isRecord(value) && ['timeout', 'preset', 'rules'].some((key) => key in value);

/** The arguments of a check by hand, as a question for the judge. */
export class LeakCheck {
  readonly baselines: TakenSnapshot[] = [];
  readonly #timeout: number | undefined;
  readonly #options: SnapshotOptions;
  readonly #filters: Filter[] = [];
  /** What the latest look has found outside the process, which no look at once can see. */
  #outside: readonly Finding[] | undefined;

  /** `current` is among the arguments, and is no baseline. */
  constructor(name: string, args: readonly unknown[], current?: unknown) {
    const rules: RuleOptions[] = [];
    for (const [index, argument] of args.entries()) {
      const place = `argument ${index + 1} of ${name}()`;
      if (isSnapshot(argument)) {
        if (argument !== current) this.baselines.push(argument);
      } else if (index === 0 && (argument === undefined || isThenable(argument))) {
        throw noBaseline(name, describeMistake(argument));
      } else if (isWaitOptions(argument)) {
        shape({ timeout: aDuration, ...RULE_OPTION_RULES })(argument, place);
        const { timeout, ...own } = argument as WaitOptions;
        this.#timeout = timeout ?? this.#timeout;
        rules.push(own);
      } else {
        this.#filters.push(toFilter(argument, place));
      }
    }
    this.baselines.sort((a, b) => a.taking.period - b.taking.period);
    this.#options = merged<SnapshotOptions>(...this.baselines.map(({ options }) => options), ...rules);
  }

  #probes(names: readonly string[]): NamedProbe[] {
    const gone = names.filter((name) => !probes.get(name));
    if (gone.length > 0)
      throw new UsageError(`the baseline was taken with the ${gone.join(', ')} probe, which is no longer registered`);
    return probes.entries().filter(({ name }) => names.includes(name));
  }

  /** With no baseline, `actual` stands for the options, and everything is new. */
  #question(caller: Scope | undefined, actual?: TakenSnapshot): Question<LeakOwner> & { readonly owner: LeakOwner } {
    const sources = this.baselines.length > 0 || !actual ? this.baselines : [actual];
    const { runner, filters } = (sources.at(-1) as TakenSnapshot).taking;
    const { serial = 0, period = 0, moment, world }: Partial<Taking> = this.baselines.at(-1)?.taking ?? {};
    const options = merged(sources === this.baselines ? {} : (actual?.options ?? {}), this.#options);
    const policy = resolvePolicy(actual?.options.unrefed ? { ...options, unrefed: true } : options, 'by hand');
    const guarded = context.runningScope as Partial<LeakOwner> | undefined;
    const owner: LeakOwner = {
      isJudged: true,
      policy,
      runner: guarded?.runner ?? runner.traits,
      filters: [...filters, ...this.#filters],
    };

    const selection: Selection = {
      since: serial,
      includes: (scope, trace) => isVisibleTo(caller, scope) && !(trace && isBackgroundOf(period, trace)),
    };
    const isNew = (resource: Resource): boolean => {
      const { scope, trace, serial: own = Infinity } = factsOf(resource) ?? {};
      return own > serial && selection.includes(scope, trace) && !isRoundOfOlderLoop(resource, serial);
    };
    return {
      owner,
      probes: this.#probes(sources.flatMap((source) => source.probes)),
      baseline: mergeBaselines(this.baselines.map(({ taking }) => taking.baseline)),
      baselineWasAwaited: true,
      request: { ...requestOf(policy.options, selection), period },
      changes: () => (world && policy.tracks.stateOfEachTest ? worldChanges(world, undefined) : []),
      blame: (resource) => (isNew(resource) ? owner : undefined),
      setAside: (added) => (moment ? withoutOtherWorkers(added, moment) : { own: added, unblamed: [] }),
    };
  }

  #conclude(findings: readonly Finding[], unblamed: readonly Finding[], notes: readonly string[]): LeakVerdict {
    const { tracks } = resolvePolicy(this.#options, 'by hand');
    const isUnprepared = tracks.stateOfEachTest && this.baselines.some(({ taking }) => !taking.world);
    return {
      leaks: resourcesOf(findings.filter(({ level }) => level === 'fail')),
      warnings: resourcesOf(findings.filter(({ level }) => level === 'warn')),
      unblamed: resourcesOf(unblamed),
      notes: [
        ...notes.filter((note) => tracks.promises || !note.startsWith(UNATTRIBUTED)),
        ...(isUnprepared ? [UNPREPARED] : []),
      ],
    };
  }

  /** Refuses a snapshot that can show no leak, or in which all that one probe finds would look new. */
  assertComparable(actual: TakenSnapshot): void {
    if (this.baselines.length === 0 && actual.taking.isFirst)
      throw new UsageError(
        'tracking began with this snapshot, so it can show no leak; take a baseline before the code under test runs',
      );
    if (this.baselines.includes(actual))
      throw new UsageError('the snapshot is its own baseline, so it can show no leak; take a new one');
    const missing = actual.probes.filter((name) => !this.baselines.some(({ probes }) => probes.includes(name)));
    if (this.baselines.length > 0 && missing.length > 0)
      throw new UsageError(
        `the baseline was taken without the ${missing.join(', ')} probe; take both snapshots with the same options and plugins`,
      );
  }

  /** What a snapshot shows, with no waiting. A probe that it lacks is run now. */
  async compare(actual: TakenSnapshot, caller: Scope | undefined): Promise<LeakVerdict & { hasNews: boolean }> {
    this.assertComparable(actual);
    const question = this.#question(caller, actual);
    const isWhole = question.probes.every(({ name }) => actual.probes.includes(name));
    const seen = isWhole ? actual.taking.seen() : await look(question.probes, question.request);
    const { findings, setAside, notes } = compare(question, seen);
    return { ...this.#conclude(findings, setAside, notes), hasNews: findings.length + setAside.length > 0 };
  }

  /** Call it in the detector's scope. `limit` is that of `eventually`, if it has been given one. */
  async judge(caller: Scope | undefined, limit: Partial<Limit> = {}, actual?: TakenSnapshot): Promise<LeakVerdict> {
    const question = this.#question(caller, actual);
    const { selection, thorough } = question.request;
    const [lateCode, began, timeout] = [new LateCode(), now(), limit.timeout ?? this.#timeout];
    const watchedCode = new Map<string, string | undefined>();

    const meanwhile = caller && new WhileWaiting(caller, selection);

    // What has been closed or queued finishes first.
    if (caller) beginGrace(caller);
    await (caller ? letTicksFinish(caller) : nextTurn());
    try {
      const { findings, added, setAside, notes, waited, waitNotes } = await judge(
        question,
        {
          ...limit,
          timeout,
          retries: timeout !== undefined,
          heedsRunner: true,
          isLastChance: ({ facts }) => !harmless.has(facts.code?.()),
        },
        {
          async beforeLook(isFirst) {
            await letClosingFinish(selection);
            if (!isFirst) locateWaits(caller);
            scanDescriptors(caller, thorough ? 'thorough' : 'quick');
          },
          afterLook: (staying) => {
            this.#outside = staying.filter(({ facts }) => facts.keys);
            for (const finding of staying) {
              const { resource, facts } = finding;
              lateCode.watch(finding, began, false);
              if (facts.code && isDependencys(facts.calls ?? [])) watchedCode.set(resource.id, facts.code());
            }
          },
        },
      );
      // Whoever asks for retries expects things to happen meanwhile.
      const unawaited = timeout === undefined ? meanwhile?.findings(question.owner, added) : undefined;
      const judged = [...lateCode.withLateRuns(findings), ...(unawaited ?? [])];
      for (const { resource, level } of judged) if (isReported(level)) watchedCode.delete(resource.id);
      for (const code of watchedCode.values()) harmless.add(code);

      const verdict = this.#conclude(judged, setAside, notes);
      return verdict.leaks.length === 0
        ? verdict
        : { ...verdict, notes: [...verdict.notes, ...waitNotes], waited: timeout === undefined ? undefined : waited };
    } finally {
      lateCode.end();
      meanwhile?.end();
      forgetUnfinishedQueries();
      ledger.sweep(selection.since);
    }
  }

  /** What has leaked as things stand, for a check that the runner did not wait for. Nothing, if that cannot be told. */
  leaksNow(caller: Scope | undefined): Resource[] | undefined {
    const findings = [...judgeAtOnce(this.#question(caller)).findings, ...(this.#outside ?? [])];
    const { leaks } = this.#conclude(findings, [], []);
    const hasHeardOfAll = this.#outside !== undefined || probesNeedingBaseline(this.#options).length === 0;
    return leaks.length > 0 || hasHeardOfAll ? leaks : undefined;
  }
}
