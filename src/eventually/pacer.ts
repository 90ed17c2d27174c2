import { now, sleep } from '../tracking/clock';

const STALL = 100;
const LOOKS_AFTER_STALL = 4;
const FEWEST_LEAK_LOOKS = 5;
const LONGEST_LEAK_PAUSE = 25;

/** Decides when to look again, and when to stop. The last look begins at the deadline or after it. */
export class Pacer {
  readonly #started: number = now();
  #lastLook: number = this.#started;
  #looks: number = 1;
  #looksOwed: number;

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

  /** Waits until the next look is due, and says whether there is one. */
  async next(signal?: AbortSignal, pause: number = this.polling ?? this.#growingPause()): Promise<boolean> {
    const wasLast = this.lastLookAt >= this.timeout;
    if (wasLast && this.#looksOwed <= 0) return false;
    const planned = wasLast
      ? Math.min(pause, LONGEST_LEAK_PAUSE)
      : Math.min(pause, Math.ceil(this.timeout - this.elapsed));
    await sleep(planned, signal);
    const stalled = now() - this.#lastLook > Math.max(planned, 0) + STALL;
    this.#looksOwed =
      this.patient && stalled && !wasLast ? Math.max(this.#looksOwed, LOOKS_AFTER_STALL) : this.#looksOwed - 1;
    this.#lastLook = now();
    this.#looks++;
    return true;
  }
}
