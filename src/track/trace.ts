import { process } from '../base/builtins';
import type { Owner } from '../base/resource';
import { isUserland, parseStack, parseTop, type Call } from './calls';
import { retention, type RawStack } from './stacks';
import { Waits, type Wait } from './waits';

/** The id that a loop's timer or promise had at one line, which its successors there take over. */
export interface Lineage {
  readonly key: string;
  readonly id: string;
  readonly earlier: Lineage | undefined;
}

/** Something that late code did, which another test or the runner can notice. */
export interface Effect {
  readonly kind: 'throw' | 'console' | 'mock' | 'io' | 'change' | 'module' | 'dom';
  /** As it reads after "it", such as `called console.log`. */
  readonly text: string;
  readonly stack?: RawStack | undefined;
  /** Of a change outside the process: the file or connection that it went to, or that it only ends something. */
  readonly path?: string | undefined;
  readonly connection?: object;
  readonly isClosing?: true;
}

/** Watches something that a test has left, and the code that runs because of it. */
export interface LateWatch {
  readonly scope: Scope | undefined;
  /** Is told that its code is about to run, and whose code sets it off. Says whether that is late. */
  onRun(trace: Trace, byScope: Scope | undefined): boolean;
  /** Whether it is worth looking for them in this run. */
  wantsEffects(): boolean;
  /** Nobody is interested any more. */
  readonly isOver?: boolean;
  /** It has no line of its own, and takes that of an effect. */
  readonly needsStacks?: boolean;
  onEffect(effect: Effect): void;
}

/** Each snapshot begins a period. See `periods.ts`. */
export const periods = { current: 0 };

/** What an object is marked with in place of the scope that made it, which it must not keep alive. */
export interface Token {
  /** Code outside every guard gets a new token with each period. */
  readonly period?: number;
}

const NO_CALLS: readonly Call[] = [];
const LONGEST_CHAIN = 48;
const KEPT_BEGINNING = 12;
const DEEPEST_NESTING = 12;

/** Where something asynchronous began: its own stack, and the trace of the callback that was running. */
export class Trace {
  readonly depth: number;
  readonly period: number = periods.current;
  /** It is the work of a timer or a pool from the period `from`, and began in the period `until`. */
  background: { readonly from: number; readonly until: number; readonly isPools?: true } | undefined;
  /** It is that of a server or a connection, whose callbacks work for whoever uses that. */
  endpoint: 'server' | 'connection' | undefined;
  /** It is the work of a server's handler, and this is who was running when that began. */
  served: Scope | undefined;
  /** It was taken after its test had ended. */
  isAfterTest: boolean = false;
  lineage: Lineage | undefined;
  step: string | undefined;
  enclosing: Trace | undefined;
  /** The user interface component whose code made it. */
  component: WeakRef<object> | undefined;
  /** What its scope was waiting at when it was made, in case its own stacks do not reach the project. */
  waits: readonly Wait[] | undefined;
  /** The leftover whose late code this is. */
  late: LateWatch | undefined;
  /** The scope that it has been taken out of. */
  formerScope: Scope | undefined;
  #nesting: number = 0;
  #stackLimit: number = Infinity;
  #stack: RawStack | undefined;
  #calls: readonly Call[] = NO_CALLS;
  #topCalls: readonly Call[] | undefined;

  constructor(
    public scope: Scope | undefined,
    stack?: RawStack,
    readonly cause?: Trace,
  ) {
    this.#stack = stack;
    if (retention.readsAtOnce) void this.calls;
    this.depth = cause ? cause.depth + 1 : 0;
    this.lineage = cause?.lineage;
    this.step = cause?.step;
    this.late = cause?.late;
    this.background = cause?.endpoint && cause.background?.isPools ? undefined : cause?.background;
    this.served = cause?.served;
  }

  get calls(): readonly Call[] {
    if (this.#stack) {
      this.#calls = parseStack(this.#stack);
      // A raw stack holds the `this` of each frame.
      this.#stack = undefined;
    }
    return this.#calls;
  }

  /** Its calls, of which those beneath the first outside Node may be left out. */
  get topCalls(): readonly Call[] {
    return this.#stack ? (this.#topCalls ??= parseTop(this.#stack)) : this.#calls;
  }

  /** The runner's own code is on top of its stack. */
  get isRunners(): boolean {
    return this.topCalls.find(isUserland)?.role === 'runner';
  }

  /** The trace of something that this one's callback starts. */
  extend(stack: RawStack | undefined, stackLimit: number = Infinity): Trace {
    const next = new Trace(this.scope, stack, this.depth < LONGEST_CHAIN ? this : this.#shortened());
    next.#stackLimit = stackLimit;
    return next;
  }

  /** Notes the call of an async function that it is most likely inside of. */
  nestIn(enclosing: Trace | undefined): this {
    // Calls that were started side by side look nested too, and each would keep all those before it.
    const isTooDeep = enclosing !== undefined && enclosing.#nesting >= DEEPEST_NESTING;
    let outer = enclosing;
    while (isTooDeep && outer?.enclosing) outer = outer.enclosing;
    this.enclosing = outer;
    this.#nesting = outer ? outer.#nesting + 1 : 0;
    return this;
  }

  /** Where to look next for the project's line. A stack that was cut short goes on in the call around it. */
  get earlier(): Trace | undefined {
    return (this.calls.length >= this.#stackLimit && this.enclosing) || this.cause;
  }

  /** Reads every stack that it leads to, so that they hold nobody's objects. */
  letGo(): void {
    const seen = new Set<Trace | undefined>([this]);
    for (const trace of seen) {
      if (trace?.calls) seen.add(trace.cause).add(trace.enclosing);
      for (const wait of trace?.waits ?? []) void wait.calls;
    }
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
    return Object.assign(short, {
      lineage: this.lineage,
      step: this.step,
      late: this.late,
      background: this.background,
      served: this.served,
    });
  }
}

/** One call of a test's body or of a hook. */
export interface UserCall {
  /** The kind of hook. A body has none. */
  readonly hook: string | undefined;
  /** The milliseconds that its runner gives it, if that is known. It is asked for late, since a test can change it. */
  readonly limit: (() => number | undefined) | undefined;
  /** It has settled its promise, or has been explained. */
  isOver: boolean;
  /** Of a runner that times a call from inside: its timer, and whom to tell just before that goes off. */
  timer?: object;
  onTimeLimit?: () => void;
}

/** On whose behalf code runs. It follows callbacks and awaits, and each new resource belongs to the current one. */
export class Scope {
  readonly root: Trace = new Trace(this);
  /** On the scale of `now()`. */
  readonly began: number = process.uptime() * 1000;
  endedAt: number = Infinity;
  /** Its late code has let a test beside it go on. So a queue runs that test's job as this one's, and late runs say nothing. */
  servesOthers: boolean = false;
  token: Token = {};
  /** It is the top level of a test file, and of the modules that this imports. */
  isTopLevel: boolean = false;
  /** A test is `ending` from its last teardown until its verdict. What it runs after that is late. */
  phase: 'running' | 'ending' | 'ended' = 'running';
  /** Nothing, once nobody will ask where it waits. */
  waits: Waits | undefined;
  /** The call that mounted its latest tree. What a dependency does for that tree may have no other line of the project. */
  lastResort: Trace | undefined;
  /** The latest that the runner has made in it. */
  call: UserCall | undefined;
  /** Where promises get records, whether its own do. */
  recordsPromises: boolean;
  /** Promise stacks that it may take beyond the budget. */
  spareStacks: number = 0;
  /** It has queued a `process.nextTick` callback or a microtask, which may yet open something. */
  hasTicked: boolean = false;
  /** Its leaks were reported and the run is ending, so nothing that it makes may keep the process alive. */
  released: boolean = false;

  constructor(
    readonly type: 'test' | 'file' | 'unowned' | 'background' | 'detector',
    readonly owner?: Owner,
  ) {
    this.recordsPromises = !this.exempt;
    this.waits = this.exempt ? undefined : new Waits();
  }

  get exempt(): boolean {
    return this.type === 'background' || this.type === 'detector';
  }
}

/** The scope of our own work, whose resources are never reported. */
export const DETECTOR: Scope = new Scope('detector');
