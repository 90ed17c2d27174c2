import { isBrowser } from '../../base/libraries';
import { projectFrame, siteOf, type Frame, type Kind, type Resource, type ResourceKinds } from '../../base/resource';
import { displayPath } from '../../base/text';
import {
  callsBehind,
  dependencyCalled,
  framesOf,
  listOpen,
  madeByCheckersRunner,
  madeByRunner,
  owningPackages,
  testsOwnCalls,
  type Call,
  type Family,
  type Trace,
  type Tracked,
} from '../../track';
import { fixFor, forTestIn } from './fix';
import { hasRef } from './handles';
import type { TrackedRequest } from './kind';
import { factsOf, setFacts, type KindFacts, type Facts } from './facts';

/** What a kind says of a resource itself. The rest follows from its trace. */
export type Details<K extends Kind> = Omit<
  ResourceKinds[K],
  'kind' | 'id' | 'origin' | 'from' | 'owner' | 'createdBy' | 'calledThrough'
> & { readonly facts?: KindFacts };

export type FamilyRequest = Pick<TrackedRequest, 'selection' | 'onlyKeepingAlive'>;

/** The calls behind a resource, or nothing when it is not the user's. */
export function usersCalls({ trace }: Pick<Facts, 'trace'>, request: FamilyRequest): readonly Call[] | undefined {
  const calls = callsBehind(trace);
  if (madeByRunner(calls) || madeByCheckersRunner(trace, calls)) return undefined;
  // What starts outside every scope is the runner's, unless the project's code shows.
  const shows = ({ role }: Call): boolean =>
    role === 'project' || (role === 'dependency' && request.onlyKeepingAlive === true);
  return trace.scope || calls.some(shows) ? calls : undefined;
}

/** Its lines are those of the code that runs, and it may lack its fix, until it is `finished`. */
export function build<K extends Kind>(kind: K, id: string, details: Details<K>, facts: Facts): Resource {
  const { scope, trace, calls } = facts;
  const owner = trace.step === undefined ? scope?.owner : { ...scope?.owner, step: trace.step };
  const [[createdBy], called] = [owningPackages(calls), dependencyCalled(calls)];
  const fields: Record<string, unknown> = { kind, id };
  for (const key in details) {
    const value = details[key as keyof Details<K>];
    if (value !== undefined && key !== 'facts') fields[key] = value;
  }
  fields.origin = framesOf(calls, false);
  if (owner) fields.owner = owner;
  if (createdBy) fields.createdBy = createdBy;
  if (called !== createdBy) fields.calledThrough = called;
  const resource = fields as unknown as Resource;
  setFacts(resource, Object.assign(facts, details.facts));
  return resource;
}

const done = new WeakSet<readonly Frame[]>();

/** The resource as users see it. This reads source maps and source files, so it is only for what is shown to them. */
export function finished(resource: Resource, facts: Partial<Facts> | undefined = factsOf(resource)): Resource {
  const { trace, calls, release } = facts ?? {};
  if (!trace || !calls || done.has(resource.origin)) return resource;
  const [origin, from] = [framesOf(calls), framesOf(testsOwnCalls(trace, calls))];
  const sort = resource.kind === 'timer' ? resource.type : resource.kind;
  const cure = release === undefined ? undefined : fixFor(calls, release, sort);
  const fix = cure && forTestIn(trace.scope?.owner?.file, calls, cure);
  // On Node 20 this is several times quicker than spreading.
  const copy = Object.assign({}, resource, { origin }, from.length > 0 && { from }, fix && { fix }) as Resource;
  done.add(origin);
  setFacts(copy, facts as Facts);
  return copy;
}

/** Describes what is open of one family, or what a list has. `describe` gives nothing for one that is no leak. */
export function describeEach<T extends object, K extends Kind>(
  request: FamilyRequest,
  source: Family<T> | readonly Tracked<T>[],
  kind: K,
  describe: (tracked: Tracked<T>, calls: readonly Call[]) => Details<K> | undefined,
  isCandidate: (resource: T) => boolean = () => true,
): Resource[] {
  const open = 'isOpen' in source ? listOpen(source, request.selection) : source;
  return open.flatMap((tracked) => {
    const id = `${kind}:${tracked.serial}`;
    const calls = isCandidate(tracked.resource) && usersCalls(tracked, request);
    const details = calls && describe(tracked, calls);
    if (!details) return [];
    const { scope, trace, serial } = tracked;
    const keepsAlive = hasRef(tracked.resource) && (request.onlyKeepingAlive || !isBrowser(calls[0]?.package));
    return build(kind, id, details, { scope, trace, serial, calls, keepsAlive, subject: tracked.resource });
  });
}

/** The id of a resource of these kinds that was found at the same line. */
export function foundAtSameLine(
  { found }: TrackedRequest,
  calls: readonly Call[],
  ...kinds: Kind[]
): string | undefined {
  const site = siteOf({ origin: framesOf(calls, false) });
  return site && found.find((other) => kinds.includes(other.kind) && !other.partOf && siteOf(other) === site)?.id;
}

/** `file:line` of the project's code that made something, for the middle of a sentence. */
export function placeOf(trace: Trace): string {
  const frame = projectFrame({ origin: framesOf(callsBehind(trace)) });
  return frame ? `${displayPath(frame.file)}:${frame.line}` : 'a line of a dependency';
}
