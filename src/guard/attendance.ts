import type { RollEntry } from '../model/roll-call';
import { tellRun } from './results';

export type Ending =
  { readonly status: 'judged' | 'left-out' } | { readonly status: 'not-judged'; readonly why: string };

/** Tells the run that test files have started, and later how they ended. The start is saved at once, as a crash saves nothing. */
export class Attendance {
  #files: readonly string[] = [];

  start(files: readonly string[], guardsAll: boolean): void {
    const fresh = files.filter((file) => !this.#files.includes(file));
    this.#files = [...this.#files, ...fresh];
    if (fresh.length > 0) tellRun({ roll: fresh.map((file) => ({ file, status: 'started', guardsAll })) });
  }

  /** Gives the entries to save. Only the first ending counts. */
  end(ending: Ending): RollEntry[] {
    const files = this.#files;
    this.#files = [];
    return files.map((file) => ({ file, ...ending }));
  }
}
