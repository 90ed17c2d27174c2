import type { Owner } from '../../model/resource';
import { parseStack, type Call } from './calls';
import { retention, type Boundary, type RawStack } from './stacks';

/** The id that a loop's timer or promise had at one line, which its successors there take over. */
export interface Lineage {
  readonly key: string;
  readonly id: string;
  readonly earlier: Lineage | undefined;
}

const NO_CALLS: readonly Call[] = [];
const LONGEST_CHAIN = 48;
const KEPT_BEGINNING = 12;
const DEEPEST_NESTING = 12;

/** Where something asynchronous began: its own stack, and the trace of the callback that was running. */
export class Trace {
  readonly depth: number;
  lineage: Lineage | undefined;
  step: string | undefined;
  enclosing: Trace | undefined;
  /** The Vue component whose code made it. */
  component: WeakRef<object> | undefined;
  /** Where the budget left gaps in the chain: the waits that its test was at when it was made. */
  waiters: readonly { readonly trace: Trace | undefined }[] | undefined;
  /** Is told of all that this trace's callbacks go on to start. `hook` is the boundary for a stack. */
  onEffect: ((type: string, resource: object, hook: Boundary) => void) | undefined;
  #nesting: number = 0;
  #stackLimit: number = Infinity;
  #stack: RawStack | undefined;
  #calls: readonly Call[] = NO_CALLS;

  constructor(
    readonly scope: Scope | undefined,
    stack?: RawStack,
    readonly cause?: Trace,
  ) {
    this.#stack = stack;
    if (retention.readsAtOnce) void this.calls;
    this.depth = cause ? cause.depth + 1 : 0;
    this.lineage = cause?.lineage;
    this.step = cause?.step;
    this.onEffect = cause?.onEffect;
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
  extend(stack: RawStack | undefined, stackLimit: number = Infinity, enclosing?: Trace): Trace {
    const next = new Trace(this.scope, stack, this.depth < LONGEST_CHAIN ? this : this.#shortened());
    // Calls that were started side by side look nested too, and each would keep all those before it.
    const isTooDeep = enclosing !== undefined && enclosing.#nesting >= DEEPEST_NESTING;
    let outer = enclosing;
    while (isTooDeep && outer?.enclosing) outer = outer.enclosing;
    next.enclosing = outer;
    next.#nesting = outer ? outer.#nesting + 1 : 0;
    next.#stackLimit = stackLimit;
    return next;
  }

  /** Where to look next for the project's line. A stack that was cut short goes on in the call around it. */
  get earlier(): Trace | undefined {
    return (this.calls.length >= this.#stackLimit && this.enclosing) || this.cause;
  }

  /** Reads every stack that it leads to, so that they hold nobody's objects. */
  letGo(): void {
    const seen = new Set<Trace | undefined>([this]);
    for (const trace of seen) if (trace?.calls) seen.add(trace.cause).add(trace.enclosing);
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

/** Time as the lengths of timers add up, which unlike the clock is the same on a loaded machine. */
export interface Nap {
  /** When the timer that fired last was due. */
  time: number;
  /** How many immediates have run in a row since. They take no time, and yet a loop of them must be found out. */
  turns: number;
  readonly dues: WeakMap<object, number>;
}

/** On whose behalf code runs. It follows callbacks and awaits, and each new resource belongs to the current one. */
export class Scope {
  readonly root: Trace = new Trace(this);
  /** What an object is marked with in place of the scope that made it, which it must not keep alive. */
  readonly token: symbol = Symbol();
  /** It is the top level of a test file, and of the modules that this imports. */
  isTopLevel: boolean = false;
  /** Off, promises only pass the scope on. */
  tracksPromises: boolean;
  /** Promise stacks that it may take beyond the budget. */
  spareStacks: number = 0;
  /** A promise of its own has gone without a stack. */
  hasGaps: boolean = false;
  /** It has queued a `process.nextTick` callback, or a job that has no record, which may yet open something. */
  hasTicked: boolean = false;
  /** It has sent a signal, so its processes may be on their way out. */
  hasSignalled: boolean = false;
  /** Its timers' own time, from when it has ended. */
  nap: Nap | undefined;
  /** Its leaks were reported and the run is ending, so nothing that it makes may keep the process alive. */
  released: boolean = false;

  constructor(
    readonly type: 'test' | 'file' | 'unowned' | 'background' | 'detector',
    readonly owner?: Owner,
  ) {
    this.tracksPromises = !this.exempt;
  }

  get exempt(): boolean {
    return this.type === 'background' || this.type === 'detector';
  }
}

/** The scope of our own work, whose resources are never reported. */
export const DETECTOR: Scope = new Scope('detector');
