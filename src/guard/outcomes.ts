import { isMainThread } from 'node:worker_threads';
import { existsSync, process } from '../base/builtins';
import { requireChunk } from '../base/chunks';
import { CheckError, UsageError } from '../base/errors';
import type { FileStatus } from '../base/file-status';
import { isReported } from '../base/policy';
import { allIdsOf, withoutParts, type Resource } from '../base/resource';
import type { Suspect } from '../base/suspect';
import { count, displayPath, printable } from '../base/text';
import { type Unfinished } from '../base/unfinished';
import type { LoadedConfig } from '../config/load';
import { isUpdating } from '../config/settings';
import { evidence } from '../external/lazy-evidence';
import { isWarning, LeakError, oneForEachTree, resourcesOf, type Finding, type Verdict } from '../judge';
import { factsOf, UNATTRIBUTED } from '../kinds';
import { reports } from '../report/lazy';
import type { Tally } from '../report/summary';
import { warn } from '../report/warn';
import { failForcedExit, Fault, safely } from '../track';
import { deliver } from './deliver';
import type { GuardedScope } from './guarded-scope';
import type { Inventory, KnownLeaks } from './known-leaks/known-leaks';
import { OnRecord } from './on-record';
import { addUpdate, emptyResults, runFolder, runWritesReport, tellRun, type Results } from './results';
import { TimelineRecorder } from './timeline-recorder';

export type Ending =
  { readonly status: 'judged' | 'left-out' } | { readonly status: 'not-judged'; readonly why: string };

/** What the known leaks need to know of a runner. */
interface Runner {
  readonly runsOneFileAtATime: boolean;
  readonly project?: () => string | undefined;
}

const asNote = (message: string): Error =>
  Object.assign(new Error(message), { name: 'haveleaked', stack: `haveleaked: ${message}` });

/** Turns the checks of one test file into failures, warnings, known leaks and its share of the run's summary. */
export class Outcomes {
  readonly leakers: Set<GuardedScope> = new Set();
  /** The test files that have begun, and whose end the run has not been told. */
  #started: readonly string[] = [];
  /** Nothing, where there is no such file and none is to be written. */
  #known: KnownLeaks | undefined;
  #runner: Runner | undefined;
  /** What was counted or warned of, and may be found again at the end of the file. */
  readonly #warned = new Set<string>();
  readonly #onRecord = new OnRecord();
  readonly #shown = new Map<string, string>();
  readonly #said = new Set<string>();
  #updating: boolean = false;
  #ending: Ending = { status: 'judged' };
  readonly #timeline: TimelineRecorder | undefined = runWritesReport() ? new TimelineRecorder() : undefined;
  #results: Results = emptyResults();

  constructor(
    private readonly config: LoadedConfig,
    private readonly file: string | undefined,
  ) {}

  /** Reads the known leaks. A guard that is off never does. */
  prepare(runner: Runner): void {
    this.#runner = runner;
    this.#updating = isUpdating();
    const path = this.config.knownLeaks;
    const reader = { sharesModules: this.file === undefined, project: runner.project };
    if (!this.#updating && !existsSync(path)) return;
    const chunk = requireChunk('known-leaks') as { KnownLeaks: typeof KnownLeaks };
    this.#known = new chunk.KnownLeaks(path, this.#updating, reader);
  }

  /** The start is saved at once, as a crash saves nothing. */
  noteStarted(files: readonly string[], guardsAll: boolean): void {
    const fresh = files.filter((file) => !this.#started.includes(file));
    this.#started = [...this.#started, ...fresh];
    if (fresh.length > 0) tellRun({ files: fresh.map((file) => ({ file, status: 'started', guardsAll })) });
  }

  /** Only the first ending counts. */
  #endFiles(ending: Ending): FileStatus[] {
    const files = this.#started;
    this.#started = [];
    return files.map((file) => ({ file, ...ending }));
  }

  /** Ends the file without its last check, and hands the run what there is. */
  leave(ending: Ending): void {
    this.#results.files = this.#endFiles(ending.status === 'judged' ? this.#ending : ending);
    this.#deliver();
  }

  #deliver(): void {
    deliver(this.#results);
    this.#results = emptyResults();
  }

  /** Gives the note to show beside a test's own failure. */
  explain({ owner }: GuardedScope, suspects: readonly Suspect[]): Error | undefined {
    if (suspects.length === 0) return undefined;
    this.#results.explanations.push({ ...owner, suspects });
    return asNote(reports().formatExplanation({ ...owner, suspects }));
  }

  /** Gives the note to show beside the runner's own failure of a test or hook that did not finish. */
  noteUnfinished(unfinished: Unfinished): Error {
    // Its process may be about to end.
    tellRun({ unfinished: [unfinished] });
    return asNote(reports().formatUnfinished(unfinished));
  }

  /** For the case that the runner reports an error outside every test of this file. */
  noteStandby(suspects: readonly Suspect[]): void {
    if (suspects.length > 0) this.#results.standby.push({ file: this.file, suspects });
  }

  noteContainerMade(): void {
    this.#results.madeContainer = true;
  }

  /** For a file in which something was seen that could not be judged. */
  noteIncomplete(why: string): void {
    if (this.#ending.status !== 'judged') return;
    this.#ending = { status: 'not-judged', why };
    if (!runFolder()) warn(`haveleaked: ${printable(`${displayPath(this.file ?? 'the run')} was not judged: ${why}`)}`);
  }

  testRan(scope: GuardedScope, hasPassed: boolean): void {
    this.#results.tests++;
    if (hasPassed) this.#known?.noteRan(scope.owner);
    else this.#known?.noteUnchecked(scope.owner);
    this.#timeline?.noteTestEnded(scope);
  }

  withoutKnown(leaks: readonly Finding<GuardedScope>[]): Finding<GuardedScope>[] {
    return this.#known?.withoutKnown(leaks) ?? [...leaks];
  }

  conclude(result: Verdict<GuardedScope>, judged: GuardedScope): Error | undefined {
    const error = this.#verdict(result, judged);
    // An interrupted run never gets to the end of the file, and still has to clean up.
    if (runFolder() && result.answered.length > 0) this.#deliver();
    return error;
  }

  #verdict(
    { findings, answered, ignored, unblamed, notes }: Verdict<GuardedScope>,
    judged: GuardedScope,
  ): Error | undefined {
    const found = oneForEachTree(findings).filter(
      (finding) =>
        isReported(finding.level) &&
        (finding.level === 'fail' || !this.#warned.has(`${finding.resource.rule} ${finding.resource.id}`)) &&
        !this.#onRecord.covers(finding),
    );
    const fresh = this.withoutKnown(found);
    for (const { level, resource } of findings) {
      const key = `${resource.rule} ${resource.id}`;
      // Where a promise that wakes nothing fails no test, it is mostly not looked at, and so never counted.
      const isIdle = resource.kind === 'promise' && resource.state === 'pending';
      if (level === 'count' && !isIdle && !this.#warned.has(key))
        this.#results.counted.push(`${resource.rule} ${resource.kind}`);
      if (level === 'count' || level === 'warn') this.#warned.add(key);
    }
    const coverTheirTests = this.#known?.noteFound(found);
    if (!this.#updating) this.#results.known += found.length - fresh.length;
    const unknown = new Set(this.#updating ? [] : fresh);
    for (const finding of found) {
      const { scope, level, resource } = finding;
      scope.hasLeaked ||= unknown.has(finding) ? level === 'fail' : coverTheirTests?.has(resource) === true;
      if (!unknown.has(finding) && level === 'fail') this.#onRecord.add(finding);
      this.leakers.add(scope);
    }
    this.#noteAnswered(answered, ignored, found);
    for (const note of notes)
      this.#say(note.startsWith(UNATTRIBUTED) ? `${reports().ownerName(judged.owner) ?? 'this run'}: ${note}` : note);
    if (
      judged.type === 'file' &&
      !runFolder() &&
      withoutParts([...answered, ...unblamed]).some((resource) => unblamed.includes(resource))
    ) {
      this.#say(
        'new containers or namespaces that no test could be blamed for were not judged; that takes the global set-up (see docs/runners.md)',
      );
    }
    if (this.#updating || fresh.length === 0) return undefined;

    const { ownerName, tallyLeaks, tallyWarnings } = reports();
    const report = (leaks: readonly Finding<GuardedScope>[]): LeakError => {
      const owners = new Set(leaks.map(({ resource }) => ownerName(resource.owner)));
      const [culprit] = owners.size === 1 ? owners : [];
      return new LeakError(resourcesOf(leaks), {
        culprit,
        shown: this.#shown,
        showOwners: owners.size > 1,
      });
    };
    this.#timeline?.noteLeaks(fresh);
    const failures = fresh.filter(({ scope, level }) => scope.settings.mode === 'fail' && level === 'fail');
    const letPass = fresh.filter(
      (one) => !isWarning(one) && (one.scope.settings.mode === 'warn' || one.level === 'warn'),
    );
    this.#results.leaks.push(
      ...tallyLeaks(resourcesOf(failures), true),
      ...tallyLeaks(resourcesOf(letPass), false),
      ...tallyWarnings(resourcesOf(fresh.filter(isWarning))),
    );
    // The summary has them, where there is one.
    if (letPass.length > 0 && !runFolder()) warn(`haveleaked warning: ${report(letPass).message}\n`);
    // A runner takes the exit of a worker for a crash, but nothing tells it of its own.
    if (failures.length > 0 && isMainThread && !process.isForked) failForcedExit();
    return failures.length > 0 ? report(failures) : undefined;
  }

  couldNotCheck(cause: unknown, judged: GuardedScope): Error | undefined {
    const error = cause instanceof CheckError || cause instanceof UsageError ? cause : new Fault(cause);
    this.#known?.noteUnchecked(judged.owner);
    if (error instanceof Fault) return void this.noteIncomplete(error.reason);
    const fails = judged.settings.mode !== 'warn' || error instanceof UsageError;
    this.#results.errors.push({ message: error.message, fails });
    if (fails) return error;
    warn(error.message);
    return undefined;
  }

  /** Call it after the file's last check. */
  settleKnown(fails: boolean): Error | undefined {
    const isFailure = ({ id, rule }: Resource): boolean => !this.#warned.has(`${rule} ${id}`);
    const leaks = (this.#known?.overdrawn() ?? []).filter(isFailure);
    const othersShareEntries = this.file === undefined && !this.#runner?.runsOneFileAtATime;
    for (const { occurrence, resource } of othersShareEntries ? (this.#known?.excused() ?? []) : [])
      if (isFailure(resource) && !leaks.includes(resource))
        this.#results.excused.push({ occurrence, leak: reports().tallyLeaks([resource], fails)[0] as Tally });
    if (leaks.length === 0) return undefined;
    const error = new LeakError(leaks, { showOwners: true });
    this.#results.known -= leaks.length;
    this.#results.leaks.push(...reports().tallyLeaks(leaks, fails));
    if (!fails && !runFolder()) warn(`haveleaked warning: ${error.message}\n`);
    return fails ? error : undefined;
  }

  /** Writes the known-leaks file if asked to, and hands the results to the run. */
  async record(inventory: Inventory, failsHang: boolean): Promise<Error | undefined> {
    try {
      Object.assign(this.#results, { failsHang, files: this.#endFiles(this.#ending) });
      const coverage = { ...inventory, files: inventory.files ?? (this.file === undefined ? [] : [this.file]) };
      this.#results.projects = [this.#runner?.project?.() ?? ''];
      this.#results.timelines = this.#timeline?.timelines() ?? [];
      if (this.#updating && this.#known) addUpdate(this.#results, await this.#known.update(coverage, !runFolder()));
      else this.#results.stale = this.#known?.stale(coverage) ?? [];
      if (!runFolder() && this.#updating && this.#results.known > 0)
        this.#say(`recorded ${count(this.#results.known, 'known leak')}`);
      if (!runFolder() && this.config.report)
        this.#say("no report file was written: 'report' needs the global set-up (see docs/runners.md)");
      this.#deliver();
      return undefined;
    } catch (error) {
      return error instanceof UsageError ? error : void warn(new Fault(error).message);
    }
  }

  #noteAnswered(
    answered: readonly Resource[],
    ignored: readonly Resource[],
    found: readonly Finding<GuardedScope>[],
  ): void {
    if (answered.length === 0) return;
    const leaked = new Set(found.map(({ resource }) => resource.id));
    const testimony = {
      proven: answered.flatMap((resource) => factsOf(resource)?.toldId ?? []),
      ignored: ignored.map(({ id }) => id),
    };
    safely(() => evidence().tellJob(testimony));
    this.#results.answered.push(...answered.flatMap(allIdsOf));
    this.#results.reported.push(...answered.map(({ id }) => id).filter((id) => leaked.has(id)));
    this.#results.proven.push(...testimony.proven);
    this.#results.ignored.push(...testimony.ignored);
  }

  #say(note: string): void {
    if (!this.#said.has(note)) this.#results.notes.push(note);
    this.#said.add(note);
  }
}
