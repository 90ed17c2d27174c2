import type { CheckError } from '../model/errors';
import type { ProcessScanner } from '../outside/linux/process-scanner';
import type { EffectWatcher, OnEffect } from './effects/effect';
import { Faults } from './faults';
import type { NativeHandle } from './kinds/handles';
import { PendingPromises } from './kinds/promises';
import type {
  AddedListener,
  ApiCall,
  Claim,
  Command,
  ForeignDescriptor,
  OpenFile,
  ProcessListener,
  Spawn,
  SpawnObserver,
  Spy,
  TempFolder,
} from './kinds/records';
import { LateWork } from './late-work';
import { StackBudget } from './origin/budget';
import type { Scope, Trace } from './origin/trace';
import { Context } from './ownership/context';
import { Ledger } from './ownership/ledger';
import { Realms } from './ownership/realms';
import type { Undo } from './undo';

export interface Hooks {
  /** Turns the promise hooks off until code runs in a scope again. A runner makes a hundred promises between two tests. */
  rest(): void;
  remove(): void;
}

/**
 * Owns all that tracking remembers. A part with rules of its own is a class; a plain part is changed only by the
 * file that its comment names. Making one installs nothing: `hooks/install.ts` connects the process's own to Node.
 */
export class Tracker {
  readonly faults: Faults = new Faults();
  readonly context: Context = new Context();
  readonly realms: Realms = new Realms();
  readonly lateWork: LateWork = new LateWork();
  readonly budget: StackBudget = new StackBudget();
  readonly ledger: Ledger = new Ledger(this.context, this.faults);
  readonly promises: PendingPromises = new PendingPromises(this.context, this.ledger, this.budget);

  /** `hooks/install.ts` and `hooks/hooks.ts` */
  readonly installation = {
    undos: undefined as Undo[] | undefined,
    undoSandbox: undefined as Undo | undefined,
    hooks: undefined as Hooks | undefined,
    sawPromise: false,
    seesFiles: false,
    hasBackground: false,
    hasUnknownDom: false,
    /** Set once something may ask what keeps the process alive. Tracking then outlasts each test file. */
    pinned: undefined as { readonly scope?: Scope } | undefined,
    /** Set while listeners, animation frames, spies and temporary folders are tracked too. */
    undoWidening: undefined as Undo | undefined,
  };
  /** `hooks/native-code.ts` */
  readonly nativeCode = { isPresent: false, hasSqlite: false, modulesSeen: 0 };
  /** `hooks/resources.ts` */
  readonly sockets = {
    serversByAsyncId: new Map<number, WeakRef<object>>(),
    latest: undefined as WeakRef<NativeHandle> | undefined,
  };
  /** `kinds/files.ts` */
  readonly files = { open: new Map<number, OpenFile>() };
  /** `kinds/foreign-descriptors.ts` */
  readonly foreignDescriptors = { seen: new Map<number, ForeignDescriptor>() };
  /** `kinds/listeners.ts` */
  readonly listeners = { onProcess: new Set<ProcessListener>() };
  /** `listeners/follow.ts`. A listener's record lives as long as its target. */
  readonly targets = { listeners: new WeakMap<object, Set<AddedListener>>() };
  /** `kinds/state-changers.ts` */
  readonly state = {
    open: new Set<Spy | TempFolder>(),
    runnerRestoresSpies: false,
    /** The keys of what is changed in the background, or put back by the runner itself. */
    excused: new Set<string>(),
    /** By the key of a change, the latest call of a mocking tool that made it. */
    lines: new Map<string, Trace>(),
  };
  /** `effects/late-turn.ts` */
  readonly effects = {
    watched: new WeakMap<object, OnEffect>(),
    runnersWatchers: [] as readonly EffectWatcher[],
    shieldsRunner: false,
  };
  /** `kinds/spawns.ts` */
  readonly spawns = {
    open: new Map<number, Spawn>(),
    lastNumber: 0,
    observer: undefined as SpawnObserver | undefined,
    otherActivity: 0,
  };
  /** `kinds/container-requests.ts` */
  readonly containerRequests = { count: 0 };
  /** `kinds/descendants.ts` */
  readonly descendants = {
    scanner: undefined as ProcessScanner<number> | CheckError | undefined,
    children: new Map<number | undefined, number>(),
  };
  /** `origin/checkers.ts` */
  readonly checkers = { functions: new Set<string>(), runners: new Set<string>(), positions: new Set<string>() };
  /** `ownership/claims.ts` and `ownership/commands.ts` */
  readonly claims = {
    apiCalls: [] as ApiCall[],
    commands: [] as Command[],
    watchedPaths: [] as RegExp[],
    watchedPrograms: [] as RegExp[],
    requests: new WeakMap<object, ApiCall & { body: string }>(),
    labels: new WeakMap<Scope, string>(),
    scopesByLabel: new Map<string, WeakRef<Scope>>(),
    onAnswer: new Set<(claim: Claim) => void>(),
    callsSeen: 0,
    labelsMade: 0,
  };
}

/** The tracker of this thread. */
export const tracker: Tracker = new Tracker();
