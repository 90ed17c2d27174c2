import type { Advice } from '../advice';

/** What is known of one library. It is data: the code that reads a field is named in that field's comment. */
export interface Library {
  /** Exact names. One that ends in `*` stands for all that begin so. */
  readonly packages: readonly string[];
  /** Why it is listed. */
  readonly reason: string;
  /** `track/calls.ts`: its frames are those of a test tool, or only pass a call on. */
  readonly role?: 'runner' | 'transparent';
  /** `track/calls.ts`: only these of its files have that role. */
  readonly files?: RegExp;
  /** `track/origin.ts`: what it opens is the runner's, unless the project or another dependency has called it. */
  readonly servesRunners?: boolean;
  /** Its timers and sockets stand for those of a browser, and are used as the real ones are. */
  readonly isBrowser?: boolean;
  /** `kinds/shared/fix.ts`: how to release what it holds. */
  readonly advice?: Omit<Advice, 'packages'>;
  /** `kinds/shared/fix.ts`: that call releases only these kinds, or types of timer. */
  readonly adviceIsFor?: readonly string[];
  /** `judge/causes.ts`: that call closes its server. */
  readonly isServer?: boolean;
  /** `bisect`: what tests write through it outlasts a run. */
  readonly isDatabase?: boolean;
  /** `judge/effects/mocks.ts`: the property that it defines on each new mock, and the method that each call goes through. */
  readonly mocks?: { readonly mark: string; readonly invoke: string };
  /** `kinds/pool`: the members of its pool, which is an emitter, by what they are for. */
  readonly lends?: {
    /** A method that tells its class from others. */
    readonly mark: string;
    /** It gives a promise of a client, or takes a callback for one. */
    readonly borrow: string;
    /** It borrows only later, when its caller is no longer on any stack. */
    readonly borrowsLater?: string;
    /** Each is given the client. */
    readonly takesBack: readonly string[];
    /** Its functions that borrow a client for one query, and give it back by themselves. */
    readonly forOneQuery: RegExp;
    readonly isEnding?: string;
    readonly release: string;
  };
  /** `kinds/pool`: the same for its client. `closes` has the commands that only say goodbye. */
  readonly queries?: { readonly mark: string; readonly send: string; readonly closes?: RegExp };
  /** `kinds/listener/library-emitters.ts`: it is an emitter, which keeps its listeners in `field`, by `prefix` and event. */
  readonly emits?: {
    readonly comesWith?: readonly string[];
    readonly field: string;
    readonly prefix?: string;
    readonly methods: readonly string[];
  };
  /** `known-leaks`: which call opens its next connection depends on timing. */
  readonly isPool?: boolean;
  /** `kinds/timer`: the function that sets a timer which nobody can clear, and what to call that. */
  readonly harmlessTimer?: { readonly setBy: RegExp; readonly evidence: string };
  /** `kinds/timer`: the function that makes an interval out of timeouts. */
  readonly intervalSetter?: RegExp;
  /** `kinds/process`: the command line of a service that it starts from a thread of its own, where no call is seen. */
  readonly service?: RegExp;
  /** `external/evidence`: its advice is for containers too. */
  readonly startsContainers?: boolean;
  /** `kinds/file`: its addon keeps no descriptor open for a test. */
  readonly hasHarmlessAddon?: boolean;
  /** `kinds/state`: the functions of Node that it replaces for good as it loads. */
  readonly replaces?: readonly string[];
  /** `kinds/state`: the symbols that it puts on the global object while it has replaced these keys, and what to say then. */
  readonly intercepts?: {
    readonly marks: readonly string[];
    readonly keys: RegExp;
    readonly description: string;
    readonly fix: string;
  };
  /** `kinds/shared/components.ts`: how to tell that one of its trees is still mounted. */
  readonly mounts?: {
    readonly unmount: string;
    /** The event that it listens for on each new root, the start of a key that it puts there, and the way from that to a child. */
    readonly root?: {
      readonly event: string;
      readonly key: string;
      readonly path: readonly string[];
    };
    /** The global list of functions that it tells which component is running, and the flag of one that is gone. */
    readonly instance?: { readonly setters: string; readonly isGone: string };
  };
}
