import type { Probe, ProbeRequest } from '../model/probe';
import { siteOf, type Kind, type Owner, type Resource, type ResourceKinds } from '../model/resource';
import { listOpen } from '../tracking/door';
import { hasRef } from '../tracking/kinds/handles';
import type { OnRun } from '../tracking/late-work';
import { isBrowser, type Call } from '../tracking/origin/calls';
import { madeByCheckersRunner } from '../tracking/origin/checkers';
import { callsBehind, dependencyCalled, framesOf, madeByRunner, testsOwnCalls } from '../tracking/origin/origin';
import { owningPackages } from '../tracking/origin/owning-package';
import type { Scope, Trace } from '../tracking/origin/trace';
import type { Family, Selection, Tracked } from '../tracking/ownership/ledger';
import { Identity } from '../tracking/ownership/stamp';

/** What the built-in probes are told beyond what every probe is. */
export interface TrackedRequest extends ProbeRequest {
  readonly selection: Selection;
  /** Whether to look for what the tracker saw no call for, which takes a scan of the system. */
  readonly thorough: boolean;
  /** The latest serial number at the baseline. */
  readonly baselineSerial: number;
  /** Whether to list unref'd timers even without the option, since they may yet run late. */
  readonly wide?: boolean;
  /** The question is what keeps the process alive, not what leaked. */
  readonly onlyKeepingAlive?: boolean;
  /** Is called when a waiter runs that cannot be reported, since it got no stack. */
  readonly onWaiterWithoutLine?: OnRun;
  /** Whether the caller has no use for this resource, so that describing it can be saved. */
  isKnown(id: string): boolean;
}

export type FamilyRequest = Pick<TrackedRequest, 'selection' | 'isKnown' | 'onlyKeepingAlive'>;

/** A probe that reads the tracker, which knows each resource's owner. A guard needs no baseline for it. */
export interface TrackedProbe extends Probe {
  readonly tracked: true;
  collect(request: TrackedRequest): Resource[] | Promise<Resource[]>;
}

export const isTracked = (probe: Probe): probe is TrackedProbe => 'tracked' in probe;

/** What a probe knows of a resource beyond its fields, for the rules to judge by. */
export interface Facts {
  /** The live handle, timer or record, which a finding thus keeps alive. */
  readonly subject?: object;
  /** The object that reports on it by events. */
  readonly emitter?: NodeJS.EventEmitter;
  readonly keepsAlive?: boolean;
  /** It has been told to end, or ends by itself. */
  readonly isClosing?: boolean;
  /** Of a timer: how far into its owner's last nap it is due. */
  readonly due?: number;
  /** Of a timeout: the code that it will run, as far as its line and its callback tell. */
  readonly code?: () => string;
  /** It is an `import()`, which cannot end without an effect. */
  readonly isLoadingModule?: boolean;
  /** Has `onRun` called whenever its code runs from now on. */
  readonly watch?: (onRun: OnRun) => void;
}

/** How a resource was made, for the probes and the guard that come after. */
export interface Provenance extends Facts {
  readonly scope: Scope | undefined;
  readonly trace: Trace;
  readonly calls: readonly Call[];
  /** Its id, if this thread was told that in answer to making it. */
  readonly toldId?: string;
  /** It never counts, being another job's or out of scope. It is listed so that baselines hold it, and its parts go with it. */
  readonly isExcused?: boolean;
  /** The value of HAVELEAKED_RUN that it carries. */
  readonly runValue?: string;
  /** Of what another process made: what evidence may call it, such as `container db`. */
  readonly keys?: readonly string[];
  readonly serial?: number;
}

// A private field keeps a resource plain data, and unlike a WeakMap stays fast with a hundred thousand of them.
class WithProvenance extends Identity {
  readonly #provenance: Provenance;

  constructor(resource: Resource, provenance: Provenance) {
    super(resource);
    this.#provenance = provenance;
  }

  static read(this: void, resource: Resource): Provenance | undefined {
    return #provenance in resource ? (resource as WithProvenance).#provenance : undefined;
  }
}

export const provenanceOf: (resource: Resource) => Provenance | undefined = WithProvenance.read;

/** What a probe says of a resource itself. The rest follows from its trace. */
export type Details<K extends Kind> = Omit<
  ResourceKinds[K],
  'kind' | 'id' | 'origin' | 'from' | 'owner' | 'createdBy' | 'calledThrough'
> & { readonly facts?: Facts };

/** The calls behind a resource, or nothing when it is not the user's. */
export function usersCalls({ trace }: Pick<Provenance, 'trace'>, request: FamilyRequest): readonly Call[] | undefined {
  const calls = callsBehind(trace);
  if (madeByRunner(calls) || madeByCheckersRunner(trace, calls)) return undefined;
  // What starts outside every scope is the runner's, unless the project's code shows.
  const shows = ({ role }: Call): boolean =>
    role === 'project' || (role === 'dependency' && request.onlyKeepingAlive === true);
  return trace.scope || calls.some(shows) ? calls : undefined;
}

function ownerOfScope(scope: Scope | undefined, trace: Trace | undefined): Owner | undefined {
  return trace?.step === undefined ? scope?.owner : { ...scope?.owner, step: trace.step };
}

export function build<K extends Kind>(kind: K, id: string, details: Details<K>, provenance: Provenance): Resource {
  const { scope, trace, calls, serial, keepsAlive, toldId, isExcused, runValue, keys, subject } = provenance;
  const owner = ownerOfScope(scope, trace);
  const [[createdBy], called] = [owningPackages(calls), dependencyCalled(calls)];
  const fields: Record<string, unknown> = { kind, id };
  for (const key in details) {
    const value = details[key as keyof Details<K>];
    if (value !== undefined && key !== 'facts') fields[key] = value;
  }
  fields.origin = framesOf(calls);
  const from = testsOwnCalls(trace, calls);
  if (from.length > 0) fields.from = framesOf(from);
  if (owner) fields.owner = owner;
  if (createdBy) fields.createdBy = createdBy;
  if (called !== createdBy) fields.calledThrough = called;
  const resource = fields as unknown as Resource;
  const known = { scope, trace, calls, serial, keepsAlive, toldId, isExcused, runValue, keys, subject };
  new WithProvenance(resource, Object.assign(known, details.facts));
  return resource;
}

/** Describes each open resource of one family. `describe` gives nothing for one that is no leak. */
export function collectFamily<T extends object, K extends Kind>(
  request: FamilyRequest,
  family: Family<T>,
  kind: K,
  describe: (tracked: Tracked<T>, calls: readonly Call[]) => Details<K> | undefined,
  isCandidate: (resource: T) => boolean = () => true,
): Resource[] {
  return listOpen(family, request.selection).flatMap((tracked) => {
    const id = `${kind}:${tracked.serial}`;
    const calls = !request.isKnown(id) && isCandidate(tracked.resource) && usersCalls(tracked, request);
    const details = calls && describe(tracked, calls);
    if (!details) return [];
    const { scope, trace, serial } = tracked;
    const keepsAlive = hasRef(tracked.resource) && (request.onlyKeepingAlive || !isBrowser(calls[0]?.package));
    return build(kind, id, details, { scope, trace, serial, calls, keepsAlive, subject: tracked.resource });
  });
}

/** Whether the resource's own stack passes through one of Node's modules. */
export function passesThrough({ calls }: Trace, module: RegExp): boolean {
  const end = calls.findIndex(({ role }) => role === 'project');
  return calls.slice(0, end < 0 ? undefined : end).some(({ file }) => module.test(file));
}

/** The id of a resource of these kinds that was found at the same line. */
export function foundAtSameLine({ found }: ProbeRequest, calls: readonly Call[], ...kinds: Kind[]): string | undefined {
  const site = siteOf({ origin: framesOf(calls) });
  return site && found.find((other) => kinds.includes(other.kind) && !other.partOf && siteOf(other) === site)?.id;
}

/** Whether a dependency made it, and not project code itself. */
export const isDependencys = (calls: readonly Call[]): boolean =>
  calls.find((call) => !isBrowser(call.package))?.role === 'dependency';

/** How the note about promises without a stack begins. */
export const UNATTRIBUTED = 'could not attribute';
