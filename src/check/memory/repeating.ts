import type { Resource } from '../../base/resource';
import { nextTurn, now, runWith, type Trace } from '../../track';

export interface RepeatOptions {
  readonly warmUp?: number | undefined;
  readonly calls?: number | undefined;
}

const ROUND = 200;
// In this many calls, one in twenty comes three times.
const FIRST_ROUND = 60;
const FIRST_CALLS = 5;
const CALLS_BETWEEN_TURNS = 50;
/** An action is quick if this many calls take no more than this many milliseconds. */
const QUICK = { calls: 100, time: 25 };

/** The action of `verifyNoGrowth`, and how it is repeated. */
export class Repeating {
  /** How many calls have been made. */
  made: number = 0;
  isQuick: boolean = false;
  /** The calls of a first look, and of each later round. */
  readonly firstRound: number;
  readonly round: number;
  /** What grows for this many calls is no cache that is filling. */
  readonly span: number;
  readonly #action: () => unknown;

  constructor(
    action: () => unknown,
    private readonly options: RepeatOptions,
    readonly trace: Trace,
    /** What leads to the caller's local variables. */
    readonly roots: readonly WeakRef<object>[],
    readonly isIgnored: (resource: Resource) => boolean,
  ) {
    // V8 inlines nothing through a proxy, so what the action allocates is never put down to its caller.
    this.#action = new Proxy(action, {});
    this.firstRound = options.calls ?? FIRST_ROUND;
    this.round = options.calls ?? ROUND;
    this.span = 5 * this.round + (options.warmUp === undefined ? ROUND - FIRST_CALLS : 0);
  }

  async warmUp(): Promise<void> {
    await this.repeat(this.options.warmUp ?? FIRST_CALLS);
    if (this.options.warmUp !== undefined) return;
    // More calls cost a quick action nothing, and bring out the collections that only a rare call makes.
    const end = now() + QUICK.time;
    while (this.made < QUICK.calls && now() < end) await this.repeat(FIRST_CALLS);
    this.isQuick = now() < end;
  }

  async repeat(times: number): Promise<void> {
    for (let call = 1; call <= times; call++, this.made++) {
      await runWith(this.trace, this.#action);
      // What a call has closed or queued gets its turn.
      if (call % CALLS_BETWEEN_TURNS === 0 || call === times) await nextTurn();
    }
  }
}
