import { process, rmSync } from '../base/builtins';
import { CONTAINERS_ARE_OFF } from '../base/container';
import { CheckError, messageOf } from '../base/errors';
import { unjudgedIn } from '../base/file-status';
import { isReported, resolvePolicy } from '../base/policy';
import type { NamedProbe } from '../base/probe';
import { isAmong, type Resource } from '../base/resource';
import { currentRunId, newRunId, RUN_VARIABLE, testPartIn } from '../base/run-id';
import { shardOfThisRun } from '../base/shard';
import { ownProcessKey } from '../base/system/live-runs';
import { makeTempFolder } from '../base/temp-folder';
import { count } from '../base/text';
import type { LoadedConfig } from '../config/load';
import { failsHang, isUpdating, resolveSettings, type Settings } from '../config/settings';
import { containerRequests } from '../external';
import type { Job } from '../external/evidence/job-record';
import {
  addUpdate,
  collectResults,
  forgetRunFolder,
  RUN_FOLDER_VARIABLE,
  WITH_REPORT,
  type Results,
  type RunnerFacts,
} from '../guard';
import type { KnownLeak } from '../guard/known-leaks/file';
import { KnownLeaks } from '../guard/known-leaks/known-leaks';
import { applyUpdate } from '../guard/known-leaks/update';
import {
  Baselines,
  enabledProbes,
  judge,
  NO_RUNNER,
  resourcesOf,
  type LeakOwner,
  type Baseline,
  type Verdict,
} from '../judge';
import { OWN_MARK } from '../kinds';
import { groupBy } from '../report/group';
import { outcomeOf, tallyLeaks, type Summary } from '../report/summary';
import { EVERYTHING, runAsDetector } from '../track';
import type { Leftover } from './clean-up/plan';
import { leftoversOf } from './leftovers';
import { noteUnguarded, type RunnerRun } from './projects';

export interface RunResult {
  readonly outcome: 'clean' | 'leaked' | 'unchecked';
  readonly leftovers: readonly Leftover[];
  readonly summary: Summary & { readonly stale: readonly KnownLeak[] };
  /** Whether the preset of a guard, or of the config, makes a process that cannot end a failure. */
  readonly failsHang: boolean;
}

export interface RunOptions {
  /** Stands in for the probe of that name, which knows only this thread's processes. */
  readonly processes?: NamedProbe;
  /** A baseline from an earlier process. */
  readonly baseline?: Baseline;
  /** What the steps since that baseline have recorded. */
  readonly job?: Job;
  /** Where the workers of that process left their results. */
  readonly folder?: string;
  readonly fromCommandLine?: boolean;
  readonly onWaiting?: (leaks: readonly Resource[], waited: number) => void;
}

const UNSEEN_ON_WINDOWS =
  'on Windows, only the processes that a guarded test starts itself are checked, and no descriptor that native code opens';

/** The probes that can see what other processes left behind. */
export function runProbes({ options }: Settings, processes: NamedProbe | undefined): NamedProbe[] {
  return enabledProbes(options).flatMap((probe) =>
    probe.name === 'processes' ? (processes ?? []) : probe.plugin.shared ? probe : [],
  );
}

/** A whole run: it collects the workers' results, judges what none of them could be blamed for, and sums up. */
export class Run {
  readonly #settings: Settings;
  #probes: readonly NamedProbe[];
  /** Why some probes have been dropped. */
  readonly #unchecked: string[] = [];
  readonly #known: KnownLeaks;
  readonly #outerEnvironment = new Map([RUN_VARIABLE, RUN_FOLDER_VARIABLE].map((name) => [name, process.env[name]]));
  readonly #containersBefore: number = containerRequests();
  readonly folder: string;
  baseline: Baseline | undefined;

  private constructor(
    readonly config: LoadedConfig,
    private readonly options: RunOptions,
  ) {
    this.#settings = resolveSettings(config);
    this.#probes = runProbes(this.#settings, options.processes);
    this.#known = new KnownLeaks(config.knownLeaks, isUpdating());
    // A bad value is refused before the tests run.
    shardOfThisRun();
    this.folder = options.folder ?? makeTempFolder((config.report?.html ?? config.report?.json) ? WITH_REPORT : 'run');
    // Runs side by side must not share an id, so each adds its own part to that of the job or run around it.
    const isStartedByTest = testPartIn(process.env[RUN_VARIABLE])?.includes(OWN_MARK) === false;
    if (!options.baseline)
      process.env[RUN_VARIABLE] = newRunId(ownProcessKey(), isStartedByTest ? undefined : currentRunId());
    process.env[RUN_FOLDER_VARIABLE] = this.folder;
  }

  static begin(config: LoadedConfig, options: RunOptions = {}): Promise<Run> {
    return runAsDetector(async () => {
      const run = new Run(config, options);
      try {
        run.baseline = options.baseline ?? (await run.#takeBaseline());
        return run;
      } catch (error) {
        run.discard();
        throw error;
      }
    });
  }

  /** In warn mode, a probe that cannot look is left out, and the summary says so. */
  async #takeBaseline(): Promise<Baseline> {
    const { options, mode } = this.#settings;
    const look = (probe: NamedProbe): Promise<Baseline | []> =>
      new Baselines().take([probe], options).catch((error: unknown) => {
        if (mode !== 'warn' || !(error instanceof CheckError)) throw error;
        this.#unchecked.push(error.message);
        return [];
      });
    const baseline = new Map((await Promise.all(this.#probes.map(look))).flatMap((seen) => [...seen]));
    this.#probes = this.#probes.filter(({ name }) => baseline.has(name));
    return baseline;
  }

  /** Ends a run without a verdict. */
  discard(): void {
    rmSync(this.folder, { recursive: true, force: true });
    for (const [name, value] of this.#outerEnvironment) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
    forgetRunFolder();
  }

  /** The caller publishes the summary. */
  end(runner: RunnerRun = {}): Promise<RunResult> {
    return runAsDetector(async () => {
      const results = collectResults(this.folder);
      results.errors.push(...this.#unchecked.map((message) => ({ message, fails: false })));
      const facts = [runner, ...results.runners];
      const madeContainer = results.madeContainer || containerRequests() > this.#containersBefore;
      if (madeContainer && !this.#settings.options.containers) results.notes.push(CONTAINERS_ARE_OFF);
      noteUnguarded(runner, results, this.#probes.length > 0, this.#settings.mode === 'fail');
      const found = await this.#judge(results).catch((error: unknown) => {
        results.errors.push({ message: messageOf(error), fails: this.#settings.mode === 'fail' });
      });
      await this.#settleKnown(results, facts).catch((error: unknown) => {
        results.errors.push({ message: messageOf(error), fails: true });
      });
      const leftovers = found ? leftoversOf(found, results, this.#settings.filters, this.options.job) : [];
      this.discard();
      const subjects = found ? this.#probes.map(({ name }) => found.sources.get(name)?.label ?? name) : [];
      const checked = [
        ...(results.tests > 0 || this.#probes.length === 0 ? [count(results.tests, 'test')] : []),
        ...subjects,
      ];
      const errors = [...new Set(results.errors.map(({ message }) => message))].sort();

      const summary = {
        ...results,
        id: process.getBuiltinModule('node:crypto').randomUUID(),
        shard: shardOfThisRun(facts.find(({ shard }) => shard)?.shard),
        runnerPrintsData: facts.some(({ printsData }) => printsData),
        explanations: [
          ...results.explanations,
          ...results.standby.filter(({ file = '' }) => facts.some(({ troubled }) => troubled?.includes(file))),
        ],
        complaints: facts.flatMap(({ complaints = [] }) => complaints),
        hangs: results.hangFails || undefined,
        notJudged: unjudgedIn(results.files),
        update: isUpdating() ? { recorded: results.recorded, dropped: results.dropped } : undefined,
        errorsFail: results.errors.some(({ fails }) => fails),
        counted: Object.fromEntries(groupBy(results.counted, String).map((group) => [group[0], group.length])),
        checked,
        errors,
        notes: [...new Set(results.notes), ...(process.platform === 'win32' ? [UNSEEN_ON_WINDOWS] : [])],
        fromCommandLine: this.options.fromCommandLine,
      };
      return {
        outcome: outcomeOf(summary),
        leftovers,
        summary,
        failsHang: results.failsHang || failsHang(this.#settings),
      } as const;
    });
  }

  /** What no single process can tell of the known leaks. */
  async #settleKnown(results: Results, facts: readonly RunnerFacts[]): Promise<void> {
    const overdrawn = this.#known.withoutRoomForAll(results.excused);
    results.known -= overdrawn.length;
    results.leaks.push(...overdrawn.map(({ leak }) => leak));
    if (!isUpdating()) return;

    const ranAllProjects = facts.some(({ isPartial }) => isPartial === false);
    const isUnclaimed = ({ project = '' }: KnownLeak): boolean => !results.projects.includes(project);
    if (ranAllProjects) results.dropped.push(...results.ofOtherProjects.filter(isUnclaimed));
    // Projects without names take each other's entries for their own, and may have dropped them.
    await applyUpdate(this.config.knownLeaks, results);
  }

  async #judge(results: Results): Promise<Verdict> {
    const [settings, known] = [this.#settings, this.#known];
    const policy = resolvePolicy({ rules: { holds: settings.options.rules?.holds } });
    const scope: LeakOwner = {
      isJudged: true,
      policy,
      runner: NO_RUNNER,
      filters: settings.filters,
    };
    const answered = new Set(results.answered);
    const result = await judge<LeakOwner>(
      {
        probes: this.#probes,
        baseline: this.baseline,
        request: { options: settings.options, selection: EVERYTHING, thorough: true },
        blame: (resource) => (isAmong(resource, answered) ? undefined : scope),
      },
      { timeout: settings.timeout },
      { withoutKnown: (leaks) => known.withoutKnown(leaks), onWaiting: this.options.onWaiting },
    );
    const { findings, notes } = result;
    const found = findings.filter(({ level }) => isReported(level));
    const fresh = known.withoutKnown(found);
    known.noteFound(found);
    results.notes.push(...notes);
    if (isUpdating()) {
      addUpdate(results, await known.update({ run: true }));
    } else {
      results.known += found.length - fresh.length;
      results.stale.push(...known.stale({ run: true }));
      results.leaks.push(
        ...tallyLeaks(resourcesOf(fresh), settings.mode === 'fail' && policy.levelOf('holds something') === 'fail'),
      );
    }
    return result;
  }
}
