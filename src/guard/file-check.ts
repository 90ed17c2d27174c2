import { probes } from '../base/plugins/registry';
import { isReported } from '../base/policy';
import type { Probe, SnapshotOptions } from '../base/probe';
import type { Resource } from '../base/resource';
import { merged } from '../base/validate';
import { findingsOf, isInGrace, isShort, judge, judgeAtOnce, Pacer, type Finding, type LookRequest } from '../judge';
import {
  beginGrace,
  isAnythingUnderWay,
  isTracked,
  letClosingFinish,
  factsOf,
  scanDescriptors,
  worldChanges,
} from '../kinds';
import { listOpen, nextTurn, now, type Selection, type Trace, type Tracked } from '../track';
import type { GuardedFile } from './guarded-file';
import type { GuardedScope } from './guarded-scope';

// Vitest ends a worker that takes twice as long to stop.
const LONGEST_TEARDOWN = 5000;

// A process that no call was seen for has no serial number, so each later file of this thread would find it too.
const firstFinders = new Map<string, WeakRef<GuardedFile>>();

/** What goes off while something else is closing has not gone away, so it is watched. */
function mayRunMeanwhile(finding: Finding): boolean {
  const { resource, level, facts } = finding;
  if (resource.kind === 'timer') return isReported(level) || isShort(finding);
  return facts.isClosing === true || facts.isLoadingModule === true;
}

/** The check after a file's last `afterAll`: of what its top level and hooks made, and what its tests left for later. */
export class FileCheck {
  /** For a runner that loads many files as one. */
  readonly topLevelsByFile: Map<string, GuardedScope> = new Map();
  /** The scopes that have no check of their own, which would let their queued ticks run. */
  readonly unchecked: Set<GuardedScope> = new Set();
  /** Timers that were pending after the last hook, and have gone off since. */
  readonly outlived: Resource[] = [];
  readonly pendingBaselines: Promise<unknown>[] = [];

  constructor(private readonly file: GuardedFile) {}

  async run(): Promise<Error | undefined> {
    const {
      baselines: { first },
      backgroundChecks,
      lateCode,
      outcomes,
      topLevel,
      world,
    } = this.file;
    await Promise.all([...this.pendingBaselines, ...backgroundChecks]);
    if (this.#mayStillOpen()) await nextTurn();
    for (const scope of [topLevel, ...this.unchecked]) beginGrace(scope);
    const request = this.#request(merged(...[...first.values()].map(({ options }) => options)));
    const { selection } = request;
    const { stateOfEachTest } = topLevel.policy.tracks;
    let changed: Resource[] | undefined;
    // Where they are only counted, the first reading will do.
    const changes = (): Resource[] =>
      (changed =
        (!stateOfEachTest && changed) ||
        (world ? worldChanges(world, topLevel, [this.file.worldBeforeLoading], stateOfEachTest) : []));
    const endedAt = now();
    const result = await judge<GuardedScope>(
      {
        probes: probes.entries().filter(({ name, plugin }) => isTracked(plugin) || first.has(name)),
        baseline: first,
        request,
        changes,
        blame: (resource, probe) => this.#blame(resource, probe),
      },
      { timeout: topLevel.settings.timeout, isLastChance: (finding) => lateCode.isUnknown(finding) },
      {
        async beforeLook() {
          await letClosingFinish(selection);
          scanDescriptors(topLevel, 'thorough');
        },
        afterLook: (staying) => staying.filter(mayRunMeanwhile).forEach((one) => lateCode.watch(one, endedAt, true)),
        withoutKnown: (leaks) => outcomes.withoutKnown(leaks),
      },
    );
    const present = new Set(result.findings.map(({ resource }) => resource.id));
    const outlived = findingsOf(this.outlived, (timer) => this.#blame(timer, undefined)).filter(
      (finding) => !isInGrace(finding) && !present.has(finding.resource.id),
    );
    outcomes.noteStandby(this.file.suspects.ofFile(result.findings));
    return outcomes.conclude(
      { ...result, findings: lateCode.withLateRuns([...result.findings, ...outlived]) },
      topLevel,
    );
  }

  /** What the fixtures that outlive the file have open, and will open, of the things that `counts` picks. */
  ofFixtures(counts: (trace: Trace) => boolean): Selection | undefined {
    const { file } = this;
    const outlives: Selection['includes'] = (scope, trace) =>
      file.has(scope) && !!trace && file.runner.outlivesFile?.(trace) === true && counts(trace);
    const scopes = new Set(listOpen(undefined, { since: file.since, includes: outlives }).map(({ scope }) => scope));
    const includes: Selection['includes'] = (scope, trace) => scopes.has(scope) && !!trace && counts(trace);
    return scopes.size > 0 ? { since: file.since, includes } : undefined;
  }

  async runAfterTeardown(selection: Selection): Promise<Error | undefined> {
    const { outcomes, topLevel } = this.file;
    // A runner may only have begun the teardown.
    const pacer = new Pacer(LONGEST_TEARDOWN);
    const isUnderWay = ({ trace }: Tracked<object>): boolean => Boolean(trace.scope?.waits?.size);
    while (listOpen(undefined, selection).some(isUnderWay) && (await pacer.next()));

    const blame = (resource: Resource): GuardedScope | undefined => {
      const { trace, scope } = factsOf(resource) ?? {};
      return [trace?.served, scope].find((one) => this.file.has(one));
    };
    const question = {
      probes: probes.entries().filter(({ plugin }) => isTracked(plugin)),
      baseline: undefined,
      request: { options: topLevel.settings.options, selection, thorough: false },
      blame,
    };
    return outcomes.conclude(await judge(question, { timeout: topLevel.settings.timeout }), topLevel);
  }

  /** Judges what is open as the process exits. Before the last hooks, only what tests have made counts. */
  runAtOnce(): Error | undefined {
    const { lateCode, outcomes, topLevel } = this.file;
    const result = judgeAtOnce<GuardedScope>({
      probes: [],
      baseline: undefined,
      request: this.#request({}),
      blame: (resource, probe) => {
        const scope = this.#blame(resource, probe);
        return this.file.phase !== 'testing' || scope?.type === 'test' ? scope : undefined;
      },
    });
    return outcomes.conclude({ ...result, findings: lateCode.withLateRuns(result.findings) }, topLevel);
  }

  #request(ofBaselines: SnapshotOptions): LookRequest {
    const { file } = this;
    return {
      options: {
        ...file.topLevel.settings.options,
        ...ofBaselines,
        unrefed: file.someGuard(({ options }) => options.unrefed),
      },
      selection: this.#leftovers(),
      thorough: true,
      wide: file.someGuard(({ policy }) => policy.tracks.widely),
      withPromises: file.someGuard(({ policy }) => policy.tracks.promises),
    };
  }

  // A needless turn of the event loop restarts the timer of Jest's reporter, and so adds 100 ms to the run.
  #mayStillOpen(): boolean {
    const mine: Selection = {
      since: this.file.since,
      includes: (scope, trace) => this.file.has(scope) && !!trace?.scope,
    };
    return [this.file.topLevel, ...this.unchecked].some(({ hasTicked }) => hasTicked) || isAnythingUnderWay(mine);
  }

  #leftovers(): Selection {
    const { file } = this;
    const { outlivesFile } = file.runner;
    const isJudged = (scope: GuardedScope): boolean =>
      scope.isJudged || (scope === file.topLevel && this.topLevelsByFile.size > 0);
    return {
      since: this.file.since,
      includes: (scope, trace) => file.has(scope) && isJudged(scope) && !(trace && outlivesFile?.(trace)),
    };
  }

  #blame(resource: Resource, probe: Probe | undefined): GuardedScope | undefined {
    const { file } = this;
    const maker = file.owners.get(resource.id) ?? factsOf(resource)?.scope;
    if (maker === file.topLevel)
      return resource.origin.map((frame) => this.topLevelsByFile.get(frame.file)).findLast(Boolean) ?? file.topLevel;
    if (maker) return file.has(maker) ? maker : undefined;
    if (probe?.shared && !file.runner.runsOneFileAtATime) return undefined;
    if (resource.kind !== 'process') return file.topLevel;
    if (!firstFinders.has(resource.id)) firstFinders.set(resource.id, new WeakRef(file));
    return firstFinders.get(resource.id)?.deref() === file ? file.topLevel : undefined;
  }
}
