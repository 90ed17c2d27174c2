import { process } from '../base/builtins';
import { CheckError, messageOf } from '../base/errors';
import type { Resource } from '../base/resource';
import { count } from '../base/text';
import type { Sandbox } from '../check/memory/retained-files';
import { isUpdating, type Settings } from '../config/settings';
import { LeakError } from '../judge';
import { reports } from '../report/lazy';
import { warn } from '../report/warn';
import { runAsDetector } from '../track';
import { deliver } from './deliver';
import { runFolder, tellRun } from './results';

// Unless the rule is set, nothing is collected until this many finished files are alive, and the heap has grown by this much.
const SEVERAL = 3;
const MANY = 25;
const GROWTH = 40e6;

const say = (note: string): void => deliver({ notes: [note] });

/** The sandboxes of the files that this process has run, under the rule `retains`. It holds none of them. */
export class FinishedFiles {
  /** Each has an object that nothing holds, which shows whether V8 has made a full collection since. */
  #finished: (Sandbox & { readonly canary: WeakRef<object> })[] = [];
  #running: Sandbox[] = [];
  #settings: Settings | undefined;
  #heapAtStart: number | undefined;

  #fewestSuspects: number = SEVERAL;
  #hasTakenSnapshot: boolean = false;

  /** Whether the user has asked for each file to be checked. */
  get checksEach(): boolean {
    const level = this.#settings?.options.rules?.retains;
    return level === 'fail' || level === 'warn';
  }

  /** Call it as a file that has a sandbox begins. The one before it is finished by then. */
  begin(file: string, sandbox: object, settings: Settings): void {
    this.end();
    if (settings.mode === 'off' || settings.options.rules?.retains === 'off') return;
    this.#settings = settings;
    this.#heapAtStart ??= process.memoryUsage().heapUsed;
    this.#running = [{ file, ref: new WeakRef(sandbox) }];
  }

  forgetRunning(): void {
    this.#running = [];
  }

  end(): void {
    this.#finished.push(...this.#running.splice(0).map((sandbox) => ({ ...sandbox, canary: new WeakRef({}) })));
  }

  /** Gives a promise only if there is reason to look. `moment` says whether a later look may come. */
  check(moment: 'between-files' | 'maybe-last' | 'last'): Promise<Error | undefined> | undefined {
    if (this.#keepAlive() === 0) return undefined;
    const isAsked = this.checksEach && moment !== 'between-files';
    // A collection of ours takes several times as long as V8's own, and throws away compiled code.
    const suspects = this.#finished.filter(({ canary }) => moment === 'last' || !canary.deref()).length;
    const isSuspicious = suspects >= (moment === 'last' ? SEVERAL : this.#fewestSuspects);
    if (!isAsked && (this.#hasTakenSnapshot || !isSuspicious || !this.#hasGrown())) return undefined;
    return runAsDetector(() => this.#look(isAsked).catch((error: unknown) => this.#concludeWithoutPath(error)));
  }

  #grownBy(): number {
    return process.memoryUsage().heapUsed - (this.#heapAtStart ?? 0);
  }

  #hasGrown(): boolean {
    return this.#grownBy() >= GROWTH;
  }

  /** Drops the files that are gone, and gives how many are left. */
  #keepAlive(): number {
    this.#finished = this.#finished.filter(({ ref }) => ref.deref());
    return this.#finished.length;
  }

  async #look(isAsked: boolean): Promise<Error | undefined> {
    const [{ withHeap }, { explainRetained }] = await Promise.all([
      import('../check/memory/heap.js'),
      import('../check/memory/retained-files.js'),
    ]);
    const retained = await withHeap(async (heap) => {
      for (let round = 0; round < 2 && this.#keepAlive() >= (isAsked ? 1 : SEVERAL); round++) await heap.collect();
      if (!isAsked && (this.#keepAlive() < SEVERAL || !this.#hasGrown())) {
        // It was only garbage. Files that are alive, and still small, get their next look sooner.
        this.#fewestSuspects = this.#keepAlive() + (this.#keepAlive() < SEVERAL ? MANY : SEVERAL);
        return [];
      }
      if (this.#keepAlive() === 0) return [];
      if (this.#hasTakenSnapshot) {
        this.#finished = [];
        say('more finished files are still in memory; a worker takes one snapshot, so what holds those was not read');
        return [];
      }
      this.#hasTakenSnapshot = true;
      const growth = Math.round(this.#grownBy() / 1e6);
      const { files, unread } = await explainRetained(heap, this.#finished, this.#running);
      this.#finished = [];
      if (unread > 0)
        say(
          `${count(unread, 'finished file is', 'finished files are')} still in memory, and could not be found in the heap snapshot`,
        );
      return files.map((file) => ({
        ...file,
        evidence: `${file.evidence}${growth > 0 ? `, and the heap has grown by ${growth} MB` : ''}`,
      }));
    });
    return this.#conclude(retained, true);
  }

  #concludeWithoutPath(error: unknown): Error | undefined {
    say(
      `what holds the finished files is not known, as ${error instanceof CheckError ? error.reason : messageOf(error)}`,
    );
    const evidence = `is still in memory, and the heap has grown by ${Math.round(this.#grownBy() / 1e6)} MB`;
    const files = this.#finished.splice(0).map(({ file }): Resource => {
      const details = { description: 'finished test file', origin: [], heldBy: [], owner: { file } };
      return { kind: 'memory', id: `memory:${file}`, state: 'retained', rule: 'retains', evidence, ...details };
    });
    // Without the path it may be the runner that holds them, so they fail nothing.
    return this.#conclude(files, false);
  }

  /** With a summary to report in, no file that happens to be running fails for another. */
  #conclude(all: readonly Resource[], mayFail: boolean): Error | undefined {
    const retained = all.filter((resource) => !this.#settings?.filters.some((filter) => filter(resource)));
    if (retained.length === 0) return undefined;
    const fails =
      mayFail && this.#settings?.mode === 'fail' && this.#settings.options.rules?.retains === 'fail' && !isUpdating();
    if (runFolder()) return void tellRun({ leaks: reports().tallyLeaks(retained, fails) });
    const error = new LeakError(retained, { showOwners: true });
    return fails ? error : void warn(`haveleaked warning: ${error.message}\n`);
  }
}

export const finishedFiles: FinishedFiles = new FinishedFiles();
