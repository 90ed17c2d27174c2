import type { Placement } from '../../base/plugins/group';
import type { LeakCase, Policy } from '../../base/policy';
import type { Probe, ProbeRequest } from '../../base/probe';
import type { Kind, Resource, ResourceKinds } from '../../base/resource';
import { type Realm, type Scope, type Selection, type Trace, type Undo } from '../../track';
import type { Facts } from './facts';

/** What the built-in kinds are told beyond what every probe is. */
export interface TrackedRequest extends ProbeRequest {
  readonly selection: Selection;
  /** Whether to look for what no call was seen for, which takes a scan of the system. */
  readonly thorough: boolean;
  /** Of a check by hand: the period that its baseline began. */
  readonly period?: number;
  /** Whether to list what holds nothing, since it may yet run late or change what the next test meets. */
  readonly wide?: boolean;
  readonly withPromises?: boolean;
  /** The question is what keeps the process alive, not what leaked. */
  readonly onlyKeepingAlive?: boolean;
}

/** An `await` at which a test has timed out. */
export interface StuckWait {
  readonly scope: Scope;
  /** The source of the awaited expression. */
  readonly source: string;
  /** Whether the same statement has made something, or with `orVariable` one that has set a variable of this expression. */
  hasMade(trace: Trace, orVariable?: boolean): boolean;
}

/** What harm something does merely by being there. */
export interface Harm {
  readonly leakCase: LeakCase;
  readonly evidence: string;
  /** It may be no leak at all, and counts only if it is seen to run late. */
  readonly needsLateRun?: boolean;
}

/** What a runner does about the things that a test file leaves open. */
export interface RunnerBehavior {
  /** The process goes on for as long as something holds it. */
  readonly waitsForHandles: boolean;
  /** Another test file may run in the same thread. */
  readonly hasLaterFiles: boolean;
  /** It takes a file's environment away when the file is over, with the timers of its window. */
  readonly tearsDown?: boolean;
  /** The tests run in workers, which it ends whatever is open there. */
  readonly endsWorkers?: boolean;
  /** Whether it sets a timer for each call of a test or hook, as things stand. */
  readonly timesCalls?: () => boolean;
}

export interface Circumstances {
  readonly policy: Policy;
  readonly runner: RunnerBehavior;
}

/**
 * One kind of resource, from following it to judging it. A plugin's probe is one that has only `collect`. To add a kind,
 * give it a folder, and list it in `kinds/all.ts`.
 */
export interface KindProbe<K extends Kind = Kind> extends Probe {
  /** Its name among the probes, which plugins can place theirs by. */
  readonly name: string;
  readonly placement?: Placement;
  /** The kinds that `harm` speaks for. */
  readonly finds: readonly K[];
  /** It knows the owner of each resource, so a guard needs no baseline for it. */
  readonly tracked?: true;
  /** Starts putting what is made in the ledger, whose `Family` tells whether it is still open. */
  follow?(): Undo;
  /** The same for each realm that tests run in. */
  followRealm?(realm: Realm): Undo;
  /** The same for what only the rules about late code and state ask for. */
  followWidely?(realm: Realm): Undo;
  /** Lets go of what it has held for a test, whose check is over. */
  endTest?(scope: Scope): void;
  /** The same for a file and its sandbox. `lasting` is the scope of a global set-up, which goes on. */
  endFile?(lasting: Scope | undefined): void;
  /** What it can see of what a stuck `await` is waiting for. */
  explainWait?(wait: StuckWait): string[];
  /** Whether it has something under way that is not in the ledger. */
  isUnderWay?(selection: Selection): boolean;
  /** Describes what is open, each with the call that releases it. */
  collect(request: TrackedRequest): Resource[] | Promise<Resource[]>;
  harm?(resource: ResourceKinds[K], facts: Partial<Facts>, circumstances: Circumstances): Harm;
}

export const isTracked = (probe: Probe): probe is KindProbe => 'tracked' in probe;

/** For what is open, and yet holds nothing. */
export const idle = (evidence: string): Harm => ({ leakCase: 'idle', evidence });

/** `otherwise` is what it holds besides the process. */
export const holding = (otherwise: string, { keepsAlive }: Partial<Facts>, { runner }: Circumstances): Harm => ({
  leakCase: 'holds something',
  evidence: keepsAlive && runner.waitsForHandles ? 'keeps the process alive' : otherwise,
});
