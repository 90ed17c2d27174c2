import type { LoadedConfig } from '../config/load';
import { isUpdating } from '../config/settings';
import { describeStale } from '../known-leaks/file';
import { KnownLeaks, type Inventory } from '../known-leaks/known-leaks';
import { CheckError, messageOf, UsageError } from '../model/errors';
import { allIdsOf, withoutParts, type Resource } from '../model/resource';
import { provenanceOf, UNATTRIBUTED } from '../probes/tracked';
import { ownerName } from '../report/format';
import { tallyLeaks } from '../report/summary';
import { warn } from '../report/warn';
import { resourcesOf, type Blamed, type CheckResult } from '../verdict/check';
import { LeakError } from '../verdict/leak-error';
import type { GuardedScope } from './guarded-scope';
import { emptyResults, runFolder, saveResults, type Results } from './results';

/** Turns the checks of one test file into failures, warnings, known leaks and its share of the run's summary. */
export class Outcomes {
  readonly leakers: Set<GuardedScope> = new Set();
  readonly #known: KnownLeaks;
  readonly #said = new Set<string>();
  readonly #updating: boolean = isUpdating();
  #results: Results = emptyResults();

  constructor(
    private readonly config: LoadedConfig,
    private readonly file: string | undefined,
  ) {
    this.#known = new KnownLeaks(config.knownLeaks, this.#updating);
  }

  testRan({ owner }: GuardedScope): void {
    this.#results.tests++;
    this.#known.noteRan(owner);
  }

  withoutKnown(leaks: readonly Blamed<GuardedScope>[]): Blamed<GuardedScope>[] {
    return this.#known.withoutKnown(leaks);
  }

  conclude(result: CheckResult<GuardedScope>, judged: GuardedScope): Error | undefined {
    const error = this.#verdict(result, judged);
    const folder = runFolder();
    // An interrupted run never gets to the end of the file, and still has to clean up.
    if (folder && result.answered.length > 0) this.#save(folder);
    return error;
  }

  #save(folder: string): void {
    saveResults(folder, this.#results);
    this.#results = emptyResults();
  }

  #verdict(
    { found, fresh, answered, ignored, unblamed, notes, waited }: CheckResult<GuardedScope>,
    judged: GuardedScope,
  ): Error | undefined {
    this.#known.noteFound(resourcesOf(found));
    if (!this.#updating) this.#results.known += found.length - fresh.length;
    for (const { scope } of found) {
      scope.hasLeaked = true;
      this.leakers.add(scope);
    }
    this.#noteAnswered(answered, found);
    this.#results.ignored.push(...ignored.map(({ id }) => id));
    for (const note of notes)
      this.#say(note.startsWith(UNATTRIBUTED) ? `${ownerName(judged.owner) ?? 'this run'}: ${note}` : note);
    if (
      judged.type === 'file' &&
      !runFolder() &&
      withoutParts([...answered, ...unblamed]).some((resource) => unblamed.includes(resource))
    ) {
      this.#say(
        'new containers or namespaces that no test could be blamed for were not judged; that takes the run set-up (see docs/adopting.md)',
      );
    }
    if (this.#updating) return undefined;

    const report = (leaks: readonly Blamed<GuardedScope>[]): LeakError => {
      const owners = new Set(leaks.map(({ resource }) => ownerName(resource.owner)));
      const [culprit] = owners.size === 1 ? owners : [];
      return new LeakError(resourcesOf(leaks), { culprit, waited, showOwners: owners.size > 1 });
    };
    const warnings = fresh.filter(({ scope }) => scope.settings.mode === 'warn');
    const failures = fresh.filter(({ scope }) => scope.settings.mode === 'fail');
    // The summary has them, where there is one.
    if (runFolder())
      this.#results.leaks.push(...tallyLeaks(resourcesOf(failures), true), ...tallyLeaks(resourcesOf(warnings), false));
    else if (warnings.length > 0) warn(`haveleaked warning: ${report(warnings).message}\n`);
    return failures.length > 0 ? report(failures) : undefined;
  }

  couldNotCheck(cause: unknown, judged: GuardedScope): Error | undefined {
    const error =
      cause instanceof CheckError || cause instanceof UsageError ? cause : new CheckError(messageOf(cause), { cause });
    this.#known.noteUnchecked(judged.owner);
    const fails = judged.settings.mode !== 'warn' || error instanceof UsageError;
    this.#results.errors.push({ message: error.message, fails });
    if (fails) return error;
    warn(error.message);
    return undefined;
  }

  /** Writes the known-leaks file if asked to, and hands the results to the run. */
  async record(inventory: Inventory): Promise<Error | undefined> {
    try {
      const coverage = { ...inventory, files: inventory.files ?? (this.file === undefined ? [] : [this.file]) };
      if (this.#updating) this.#results.known = await this.#known.update(coverage);
      else this.#results.stale = this.#known.stale(coverage);
      const folder = runFolder();
      if (folder) this.#save(folder);
      else this.#sayWithoutRun();
      return undefined;
    } catch (error) {
      return error as Error;
    }
  }

  #sayWithoutRun(): void {
    const { stale, known } = this.#results;
    if (stale.length > 0) warn(describeStale(stale));
    if (this.#updating && known > 0) warn(`haveleaked: recorded ${known} known ${known === 1 ? 'leak' : 'leaks'}`);
    if (this.config.report)
      warn("haveleaked: no report file was written: 'report' needs the run set-up (see docs/adopting.md)");
  }

  #noteAnswered(answered: readonly Resource[], found: readonly Blamed<GuardedScope>[]): void {
    const leaked = new Set(found.map(({ resource }) => resource.id));
    for (const resource of runFolder() ? answered : []) {
      this.#results.answered.push(...allIdsOf(resource));
      if (leaked.has(resource.id)) this.#results.reported.push(resource.id);
      const toldId = provenanceOf(resource)?.toldId;
      if (toldId) this.#results.proven.push(toldId);
    }
  }

  #say(note: string): void {
    if (this.#said.has(note)) return;
    this.#said.add(note);
    if (runFolder()) this.#results.notes.push(note);
    else warn(`haveleaked: ${note}`);
  }
}
