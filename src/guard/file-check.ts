import { judging, worldChanges } from '../judging/load';
import { isReported } from '../model/policy';
import type { Probe, SnapshotOptions } from '../model/probe';
import type { Resource } from '../model/resource';
import { probes } from '../plugins/registry';
import { isTracked, provenanceOf } from '../probes/tracked';
import { nextTick, nextTurn, now } from '../tracking/clock';
import { beginNap, hasAnything, hasClosing, listPending } from '../tracking/door';
import { letClosingFinish } from '../tracking/kinds/closing';
import { scanDescriptors } from '../tracking/kinds/foreign-descriptors';
import { SOCKETS } from '../tracking/kinds/handles';
import type { Selection } from '../tracking/ownership/ledger';
import { isShort } from '../verdict/finding';
import { isFileQuiet } from '../verdict/quiet';
import { isInNap, waitingOf } from '../verdict/waiting';
import type { GuardedFile } from './guarded-file';
import type { GuardedScope } from './guarded-scope';

// A process that no call was seen for has no serial number, so each later file of this thread would find it too.
const firstFinders = new Map<string, WeakRef<GuardedFile>>();

/** The check after a file's last `afterAll`: of what its top level and hooks made, and what its tests left for later. */
export class FileCheck {
  /** For a runner that loads many files as one. */
  readonly topLevelsByFile: Map<string, GuardedScope> = new Map();
  /** The scopes that have no check of their own, which would let their queued ticks run. */
  readonly unchecked: Set<GuardedScope> = new Set();
  /** Timers that were pending after the last hook, and have gone off since. */
  readonly outlived: Resource[] = [];
  readonly pendingBaselines: Promise<unknown>[] = [];

  constructor(
    private readonly file: GuardedFile,
    private readonly since: number,
  ) {}

  async run(unrefed: boolean, wide: boolean): Promise<Error | undefined> {
    const {
      baselines: { first },
      outcomes,
      topLevel,
    } = this.file;
    const { backgroundChecks, world } = this.file;
    for (const stop of backgroundChecks.values()) stop?.abort();
    await Promise.all([...this.pendingBaselines, ...backgroundChecks.keys()]);
    const mayWait = !this.file.onlyWarns || !waitingOf(topLevel).goesByClock;
    // A tick lets listen() open its handle, and unlike a turn of the event loop lets no timer go off.
    if (!mayWait) await nextTick();
    else if (this.#mayStillOpen()) await nextTurn();
    for (const scope of [topLevel, ...this.unchecked]) beginNap(scope);
    const selection = this.#leftovers();
    const changes = (): Resource[] =>
      world ? worldChanges(world, topLevel, world, topLevel.policy.tracks.stateOfEachTest) : [];
    if (this.#isQuiet(selection) && changes().length === 0) return undefined;
    const { aftermath } = this.file;
    const options = Object.assign({}, ...[...first.values()].map((seen) => seen.options), {
      unrefed,
    }) as SnapshotOptions;
    const endedAt = now();
    const result = await judging().check<GuardedScope>({
      probes: probes.entries().filter(({ name, plugin }) => isTracked(plugin) || first.has(name)),
      baseline: first,
      request: { options, selection, thorough: true, wide },
      timeout: topLevel.settings.timeout,
      isLastChance: (finding) => aftermath.isUnknown(finding),
      prepare: async () => {
        await letClosingFinish(selection);
        scanDescriptors(topLevel, 'thorough');
      },
      changes,
      // What goes off while something else is closing has not gone away.
      onLook: (staying) => {
        for (const finding of staying) {
          const { scope, resource, level, facts } = finding;
          const mayRun =
            resource.kind === 'timer'
              ? isReported(level) || isShort(finding)
              : facts.isClosing === true || facts.isLoadingModule;
          if (mayRun && !waitingOf(scope).goesByClock) aftermath.watch(finding, endedAt, true);
        }
      },
      blame: (resource, probe) => this.#blame(resource, probe),
      withoutKnown: (leaks) => outcomes.withoutKnown(leaks),
    });
    const present = new Set(result.findings.map(({ resource }) => resource.id));
    const outlived = judging()
      .findingsOf(this.outlived, (timer) => this.#blame(timer, undefined))
      .filter((finding) => !isInNap(finding, topLevel.settings.timeout) && !present.has(finding.resource.id));
    outcomes.noteStandby(this.file.suspects.ofFile(result.findings));
    return outcomes.conclude(
      { ...result, findings: aftermath.withLateRuns([...result.findings, ...outlived], undefined, result.cutShort) },
      topLevel,
    );
  }

  /** Judges what is open as the process exits. */
  runAtOnce(unrefed: boolean, wide: boolean): Error | undefined {
    const { aftermath, outcomes, topLevel } = this.file;
    const result = judging().checkAtOnce<GuardedScope>({
      probes: [],
      baseline: undefined,
      request: { options: { unrefed }, selection: this.#leftovers(), thorough: true, wide },
      timeout: topLevel.settings.timeout,
      blame: (resource, probe) => this.#blame(resource, probe),
    });
    return outcomes.conclude({ ...result, findings: aftermath.withLateRuns(result.findings) }, topLevel);
  }

  #isQuiet(selection: Selection): boolean {
    const { baselines, hasAftermath, judgesIdlePromises, topLevel } = this.file;
    if (hasAftermath || baselines.first.size + this.outlived.length > 0 || hasClosing(SOCKETS, selection)) return false;
    scanDescriptors(topLevel, 'thorough');
    return isFileQuiet(selection, judgesIdlePromises);
  }

  // A needless turn of the event loop restarts the timer of Jest's reporter, and so adds 100 ms to the run.
  #mayStillOpen(): boolean {
    const mine: Selection = { since: this.since, includes: (scope, trace) => this.file.has(scope) && !!trace?.scope };
    return [this.file.topLevel, ...this.unchecked].some(({ hasTicked }) => hasTicked) || hasAnything(mine);
  }

  #leftovers(): Selection {
    const { file } = this;
    const { isShared, outlivesFile } = file.runner;
    const isJudged = (scope: GuardedScope): boolean =>
      scope.isJudged || (scope === file.topLevel && this.topLevelsByFile.size > 0);
    const mine: Selection = {
      since: this.since,
      includes: (scope, trace) => file.has(scope) && isJudged(scope) && !(trace && outlivesFile?.(trace)),
    };
    // A shared fixture that is still suspended lives as long as the worker, and is torn down after the last check.
    const outliving = new Set(
      listPending(mine).flatMap(({ scope, trace }) => (trace && isShared?.(trace) ? [scope] : [])),
    );
    return {
      ...mine,
      includes: (scope, trace) =>
        mine.includes(scope, trace) && !(scope && trace && outliving.has(scope) && isShared?.(trace)),
    };
  }

  #blame(resource: Resource, probe: Probe | undefined): GuardedScope | undefined {
    const { file } = this;
    const maker = file.claims.get(resource.id) ?? provenanceOf(resource)?.scope;
    if (maker === file.topLevel)
      return resource.origin.map((frame) => this.topLevelsByFile.get(frame.file)).findLast(Boolean) ?? file.topLevel;
    if (maker) return file.has(maker) ? maker : undefined;
    if (probe?.shared && !file.runner.runsOneFileAtATime) return undefined;
    if (resource.kind !== 'process') return file.topLevel;
    if (!firstFinders.has(resource.id)) firstFinders.set(resource.id, new WeakRef(file));
    return firstFinders.get(resource.id)?.deref() === file ? file.topLevel : undefined;
  }
}
