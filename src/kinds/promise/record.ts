import { Identity, type Scope, type Trace } from '../../track';

/** How a promise came about: on its own, or as a wait on another. */
export type PromiseType = 'root' | 'then' | 'await';

/** What is known of one promise. It never holds the promise itself. */
export class PromiseRecord {
  /** Whether `trace` has this promise's own stack. Otherwise it is borrowed from the code around it. */
  hasStack: boolean = false;
  pending: boolean = true;
  listed: boolean = false;
  waitsOnDetector: boolean = false;
  /** It carries a test's or hook's result to the runner, and is of no interest in itself. */
  isPlumbing: boolean = false;
  /** The runner's own code made it, between two calls of a test or hook. */
  isRunners: boolean = false;
  /** V8 has made it around an awaited value, or around a promise of another realm. */
  isWrapper: boolean = false;
  waitsOn: PromiseRecord | undefined = undefined;
  /** For a `then`: the promise whose job called it. If V8 itself did, that one settles with this. */
  madeInJobOf: PromiseRecord | undefined = undefined;
  /** The async function that this `await` suspends, where that is certain. */
  task: PromiseRecord | undefined = undefined;
  /** For an `await` without a stack: V8 can still be asked who waits on this promise. */
  awaited: object | undefined = undefined;
  /** Of a waiter that is watched: whom to tell when it goes on. */
  onRun: (() => void) | undefined = undefined;
  isWatched: boolean = false;
  /** Of a promise that such a waiter waits on. */
  settledBy: Scope | undefined = undefined;
  previous: PromiseRecord | undefined = undefined;
  next: PromiseRecord | undefined = undefined;

  constructor(
    readonly serial: number,
    public type: PromiseType,
    readonly scope: Scope,
    public trace: Trace | undefined,
  ) {}
}

/** A promise's record, or just the trace that it goes on under. */
export type Carrier = PromiseRecord | Trace;

class RecordStamp extends Identity {
  #carrier: Carrier | undefined;

  static read(this: void, promise: object): Carrier | undefined {
    return #carrier in promise ? promise.#carrier : undefined;
  }

  static write(this: void, promise: object, carrier: Carrier): void {
    (#carrier in promise ? promise : new RecordStamp(promise)).#carrier = carrier;
  }
}

export const carrierOf: (promise: object) => Carrier | undefined = RecordStamp.read;
export const setCarrier: (promise: object, carrier: Carrier) => void = RecordStamp.write;
