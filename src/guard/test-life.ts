import { messageOf } from '../base/errors';
import { printable, seconds } from '../base/text';
import { after, now, runAsDetector, runWith, withDeadline, type Trace } from '../track';

export type Cleanup = (signal: AbortSignal) => unknown;

/** When the runner will time the test out. The limit is asked for late, since a test can change it. */
export interface Deadline {
  readonly began: number;
  limit(): number | undefined;
}

const DEFAULT_GRACE = 500;
const CLEANUP_LIMIT = 30_000;
const MOST_LOG_LINES = 1000;

/** One attempt at a test that asked for a signal, cleanups or logs. */
export class TestLife {
  readonly controller: AbortController = new AbortController();
  readonly logs: string[] = [];
  readonly steps: Set<{ readonly path: string; readonly began: number }> = new Set();
  readonly began: number = now();
  grace: number = DEFAULT_GRACE;
  onEnded: (() => void) | undefined;
  readonly #cleanups: { readonly fn: Cleanup; readonly trace: Trace | undefined; readonly limit: number }[] = [];
  readonly #finalizers: ((failed: boolean) => Promise<void>)[] = [];
  #cancelAlarm: (() => void) | undefined;
  #ending: Promise<Error | undefined> | undefined;
  #hasEnded: boolean = false;

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  /** Aborts the signal a grace period before the deadline, but not before half of the time is up. */
  watch(deadline: Deadline | undefined): void {
    this.#cancelAlarm?.();
    const limit = deadline?.limit();
    if (!deadline || !limit || limit >= 2 ** 31 || this.#ending) return;
    const remaining = deadline.began + limit - Math.min(this.grace, limit / 2) - now();
    if (remaining > 0) this.#cancelAlarm = after(remaining, () => this.watch(deadline), { keepAlive: false });
    else this.controller.abort(new Error(`the test is about to reach its time limit of ${seconds(limit)}`));
  }

  log(line: string): void {
    if (this.logs.push(line) > MOST_LOG_LINES) this.logs.splice(0, 2, '(earlier lines were dropped)');
  }

  cleanup(fn: Cleanup, trace: Trace | undefined, limit: number = CLEANUP_LIMIT): void {
    this.#cleanups.push({ fn, trace, limit });
  }

  /** Runs after all cleanups, which may still need what it removes. */
  atLast(finalizer: (failed: boolean) => Promise<void>): void {
    this.#finalizers.push(finalizer);
  }

  /** Aborts the signal, then runs every cleanup, last in first out. Gives their failures as one error. */
  end(failed: boolean, cause: Error = new Error('the test ended')): Promise<Error | undefined> {
    return (this.#ending ??= runAsDetector(async () => {
      this.#cancelAlarm?.();
      this.controller.abort(cause);
      const errors: unknown[] = [];
      const keep = (error: unknown): void => void errors.push(error);
      for (let next; (next = this.#cleanups.pop());) {
        const { fn, trace, limit } = next;
        await withDeadline(limit, async (signal) => runWith(trace, () => fn(signal))).catch(keep);
      }
      await Promise.all(this.#finalizers.map((finalizer) => finalizer(failed || errors.length > 0).catch(keep)));
      this.#hasEnded = true;
      this.onEnded?.();
      return errors.length > 0 ? joinErrors(errors, 'cleanup failed') : undefined;
    }));
  }

  describeLogs(test: string | undefined): string {
    return [`haveleaked: logs of "${printable(test ?? '')}"`, ...this.logs.map((line) => `  ${line}`)].join('\n');
  }
}

/** One error whose message lists them all, since most runners show nothing else of an AggregateError. */
export function joinErrors(errors: readonly unknown[], heading: string): Error {
  const [only] = errors;
  if (errors.length === 1) return new Error(`${heading}: ${messageOf(only)}`, { cause: only });
  const list = errors.map((error, index) => `  ${index + 1}) ${messageOf(error).replaceAll('\n', '\n     ')}`);
  return new AggregateError(errors, [`${heading} (${errors.length} errors):`, ...list].join('\n'));
}
