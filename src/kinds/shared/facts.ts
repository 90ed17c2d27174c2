import type { Resource } from '../../base/resource';
import { Identity, type Call, type LateWatch, type Scope, type Trace } from '../../track';

/** What a kind knows of a resource beyond its fields, for the rules to judge by. */
export interface KindFacts {
  /** The live handle, timer or record, which a finding thus keeps alive. */
  readonly subject?: object;
  /** The object that reports on it by events. */
  readonly emitter?: NodeJS.EventEmitter;
  readonly keepsAlive?: boolean;
  /** It has been told to end, or ends by itself. */
  readonly isClosing?: boolean;
  /** The call that releases it if project code has made it. For a library's, that library's own call is given instead. */
  readonly release?: string;
  /** What is wrong with it, where its kind has no one sentence for that. */
  readonly evidence?: string;
  /** A later hook may close it, and would still not have done what the test left undone. */
  readonly isBeyondHooks?: boolean;
  /** Of a timer: how far into its owner's grace it is due. */
  readonly due?: number;
  /** Of a timeout: the code that it will run, as far as its line and its callback tell. */
  readonly code?: () => string;
  /** It is an `import()`, which cannot end without an effect. */
  readonly isLoadingModule?: boolean;
  /** Has `watch` told whenever its code runs from now on. */
  readonly watch?: (watch: LateWatch) => void;
  /** Whether later tests have turned out to use it, which may be asked at any time and does not keep it alive. */
  readonly isShared?: () => boolean;
}

/** How a resource was made. */
export interface Facts extends KindFacts {
  readonly scope: Scope | undefined;
  readonly trace: Trace;
  readonly calls: readonly Call[];
  readonly serial?: number;
  /** Its id, if this thread was told that in answer to making it. */
  readonly toldId?: string;
  /** It never counts, being another job's or out of scope. It is listed so that baselines hold it, and its parts go with it. */
  readonly isExcused?: boolean;
  /** It is being deleted, which takes seconds. No test waits for that; the end of the file does, for all at once. */
  readonly isLeavingSlowly?: boolean;
  /** The value of HAVELEAKED_RUN that it carries. */
  readonly runValue?: string;
  /** Of what another process made: what evidence may call it, such as `container db`. */
  readonly keys?: readonly string[];
}

// A private field keeps a resource plain data, and unlike a WeakMap stays fast with a hundred thousand of them.
class WithFacts extends Identity {
  readonly #facts: Facts;

  constructor(resource: Resource, facts: Facts) {
    super(resource);
    this.#facts = facts;
  }

  static read(this: void, resource: Resource): Facts | undefined {
    return #facts in resource ? (resource as WithFacts).#facts : undefined;
  }
}

export const factsOf: (resource: Resource) => Facts | undefined = WithFacts.read;

export const setFacts = (resource: Resource, facts: Facts): void => void new WithFacts(resource, facts);
