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

let latestCall: Trace | undefined;
let latestCallContext: Trace | undefined;

/** Notes the trace of a promise that was just made from nothing, as each call of an async function does. */
export function noteCall(call: Trace | undefined, context: Trace | undefined): void {
  latestCall = call;
  latestCallContext = context;
}

export function endCall(call: Trace | undefined): void {
  if (call === latestCall) latestCall = call?.enclosing;
}

/** The latest such call under `context` that is still under way, and so most likely further down the stack. */
export function enclosingCall(context: Trace): Trace | undefined {
  return context === latestCallContext ? latestCall : undefined;
}

/** Where something asynchronous began: its own stack, and the trace of the callback that was running. */
export class Trace {
  readonly depth: number;
  lineage: Lineage | undefined;
  step: string | undefined;
  enclosing: Trace | undefined;
  #stackLimit: number = Infinity;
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
  extend(stack: RawStack | undefined, stackLimit: number = Infinity): Trace {
    const next = new Trace(this.scope, stack, this.depth < LONGEST_CHAIN ? this : this.#shortened());
    next.enclosing = enclosingCall(this);
    next.#stackLimit = stackLimit;
    return next;
  }

  /** Where to look next for the project's line. A stack that was cut short goes on in the call around it. */
  get earlier(): Trace | undefined {
    return (this.calls.length >= this.#stackLimit && this.enclosing) || this.cause;
  }

  /** This trace and its causes, latest first. */
  *chain(): Generator<Trace> {
    yield this;
    for (let trace = this.earlier; trace; trace = trace.earlier) yield trace;
  }

  // An endless loop must not grow an endless chain: keep how it began, and the latest project line.
  #shortened(): Trace {
    let beginning = this.cause;
    while (beginning && beginning.depth > KEPT_BEGINNING) beginning = beginning.cause;
    let latest: Trace | undefined;
    for (const trace of this.chain()) {
      if (trace.calls.some(({ role, isAsync }) => role === 'project' && !isAsync)) latest = trace;
      if (latest || trace === beginning) break;
    }
    const short = new Trace(this.scope, undefined, beginning);
    short.#calls = latest?.calls ?? NO_CALLS;
    short.lineage = this.lineage;
    short.step = this.step;
    return short;
  }
}
