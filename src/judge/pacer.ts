import { seconds } from '../base/text';
import { nextTimeLimit } from '../kinds';
import { now, sleep } from '../track';

const STALL = 100;
const LOOKS_AFTER_STALL = 4;
const FEWEST_LEAK_LOOKS = 5;
const LONGEST_LEAK_PAUSE = 25;
// What a first report takes on a busy machine, with its source maps.
const TIME_TO_REPORT = 500;

/** Decides when to look again, and when to stop. The last look begins at the deadline or after it. */
export class Pacer {
  readonly #started: number = now();
  #lastLook: number = this.#started;
  #looks: number = 1;
  #looksOwed: number;
  #longestLook: number = 0;
  /** For a check in a hook or test: the wait ends in time for a report before the runner's limit. */
  heedsTimeLimit: boolean = false;
  /** Says so, if that has happened. */
  notes: string[] = [];

  constructor(
    public timeout: number,
    /** The pause between looks. Without one it starts at nothing and grows. */
    private readonly polling?: number,
    /** Closing takes turns of the event loop, so time in which there were none does not count against a leak. */
    private readonly patient: boolean = true,
  ) {
    this.#looksOwed = patient ? FEWEST_LEAK_LOOKS - 1 : 0;
  }

  get elapsed(): number {
    return now() - this.#started;
  }

  /** When the latest look began, on the scale of `elapsed`. */
  get lastLookAt(): number {
    return this.#lastLook - this.#started;
  }

  get looks(): number {
    return this.#looks;
  }

  // A long wait is for an engine or a cluster, which must not be asked all the time.
  #growingPause(): number {
    const doubling = Math.min(LONGEST_LEAK_PAUSE, (1 << Math.min(this.#looks, 8)) >> 2);
    return this.elapsed < 1000 ? doubling : Math.min(500, this.elapsed / 10);
  }

  #timeToSpare(): number {
    const limit = nextTimeLimit();
    if (!limit) return Infinity;
    // The first look also loads what it needs.
    if (this.#looks > 1) this.#longestLook = Math.max(this.#longestLook, now() - this.#lastLook);
    // What is closing always gets its first few turns.
    const reserve = this.#looks < FEWEST_LEAK_LOOKS ? 0 : Math.min(TIME_TO_REPORT, limit.length / 5);
    const spare = limit.due - now() - reserve - 2 * this.#longestLook;
    if (spare <= 0 && this.elapsed < this.timeout)
      this.notes = [
        `the runner's time limit of ${seconds(limit.length)} cut short the wait of ${seconds(this.timeout)}; if this was about to go, give the hook or test more time`,
      ];
    return spare;
  }

  /** Waits until the next look is due, and says whether there is one. */
  async next(signal?: AbortSignal, pause: number = this.polling ?? this.#growingPause()): Promise<boolean> {
    const wasLast = this.lastLookAt >= this.timeout;
    if (wasLast && this.#looksOwed <= 0) return false;
    const spare = this.heedsTimeLimit ? this.#timeToSpare() : Infinity;
    if (spare <= 0) return false;
    const planned = Math.min(pause, spare, wasLast ? LONGEST_LEAK_PAUSE : Math.ceil(this.timeout - this.elapsed));
    await sleep(planned, signal);
    const stalled = now() - this.#lastLook > Math.max(planned, 0) + STALL;
    this.#looksOwed =
      this.patient && stalled && !wasLast ? Math.max(this.#looksOwed, LOOKS_AFTER_STALL) : this.#looksOwed - 1;
    this.#lastLook = now();
    this.#looks++;
    return true;
  }
}
