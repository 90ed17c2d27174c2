import { parseStack, type Call } from './calls';
import type { Scope } from './scope';
import type { RawStack } from './stacks';

/** The id that a loop's timer or promise had at one line, which its successors there take over. */
export interface Lineage {
  readonly key: string;
  readonly id: string;
  readonly earlier: Lineage | undefined;
}

const NO_CALLS: readonly Call[] = [];
const LONGEST_CHAIN = 48;
const KEPT_BEGINNING = 12;

/** Where something asynchronous began: its own stack, and the trace of the callback that was running. */
export class Trace {
  readonly depth: number;
  lineage: Lineage | undefined;
  step: string | undefined;
  #stack: RawStack | undefined;
  #calls: readonly Call[] = NO_CALLS;

  constructor(
    readonly scope: Scope | undefined,
    stack?: RawStack,
    readonly cause?: Trace,
  ) {
    this.#stack = stack;
    this.depth = cause ? cause.depth + 1 : 0;
    this.lineage = cause?.lineage;
    this.step = cause?.step;
  }

  get calls(): readonly Call[] {
    if (this.#stack) {
      this.#calls = parseStack(this.#stack);
      // A raw stack holds the `this` of each frame.
      this.#stack = undefined;
    }
    return this.#calls;
  }

  /** The trace of something that this one's callback starts. */
  extend(stack: RawStack | undefined): Trace {
    return new Trace(this.scope, stack, this.depth < LONGEST_CHAIN ? this : this.#shortened());
  }

  /** This trace and its causes, latest first. */
  *chain(): Generator<Trace> {
    yield this;
    for (let cause = this.cause; cause; cause = cause.cause) yield cause;
  }

  // An endless loop must not grow an endless chain: keep how it began, and the latest project line.
  #shortened(): Trace {
    const chain = [...this.chain()];
    const latest = chain.slice(0, -KEPT_BEGINNING).find((trace) => trace.calls.some(({ role }) => role === 'project'));
    const short = new Trace(this.scope, undefined, chain.at(-KEPT_BEGINNING));
    short.#calls = latest?.calls ?? NO_CALLS;
    short.lineage = this.lineage;
    short.step = this.step;
    return short;
  }
}
