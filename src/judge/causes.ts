import { isBrowser, libraryOf } from '../base/libraries';
import { sourceLines } from '../base/read-text';
import { projectFrame, type Resource } from '../base/resource';
import { displayPath, printable } from '../base/text';
import { hasListened, isLoop, placeOf, SERVERS, stubOf, wayToUnmount, type Facts } from '../kinds';
import { callsAbove, isSharedPools, listOpen, madeBy, madeWhileLoading, type Trace } from '../track';

// Where the call that releases a thing is not what the user has to add.

const STILL_MOUNTED = 'its component is still mounted; ';

/** Whether unmounting a tree is all that it takes. */
export const goesWithTree = ({ fix = '' }: Resource): boolean =>
  fix.startsWith(STILL_MOUNTED) && !fix.endsWith('as it unmounts');

function stillMounted(resource: Resource, trace: Trace): string | undefined {
  const unmount = trace.scope?.type === 'test' && wayToUnmount(trace);
  if (!unmount) return undefined;
  const [frame, { fix }] = [projectFrame(resource), resource];
  const release = /(\w+)\(/.exec(fix ?? '')?.[1];
  const isProjects = !resource.createdBy || isBrowser(resource.createdBy);
  // Unmounting does not release what a known library keeps for itself, such as a cache.
  if (!isProjects && fix) return undefined;
  const lacksCleanUp =
    isProjects && frame && release && !sourceLines(frame.file).some((line) => line.includes(release));
  return `${STILL_MOUNTED}${unmount}${lacksCleanUp ? `, and have it call ${fix} as it unmounts` : ''}`;
}

function listensAsImported(resource: Resource, trace: Trace): string | undefined {
  const frame = resource.kind === 'server' && projectFrame(resource);
  if (!frame || frame.function || frame.file === resource.owner?.file || ![...trace.chain()].some(madeWhileLoading))
    return undefined;
  // Under Mocha the top level of all test files is one.
  if (sourceLines(frame.file).some((line) => /^\s*(describe|it|test|suite)\(/.test(line))) return undefined;
  return `move listen() out of ${printable(displayPath(frame.file))}, which listens as it is imported, into a file that only starts the server`;
}

const methodOf = ({ fix = '' }: Resource): string | undefined => /^(?:await )?[\w$.#]*?([\w$]+)\(/.exec(fix)?.[1];

function releaseIsStubbed(resource: Resource, { scope }: Trace): string | undefined {
  const method = methodOf(resource);
  const stub = method && scope && stubOf(scope, method);
  if (!stub) return undefined;
  return `${resource.fix}, with the real ${method}; the test has a stub in its place from ${placeOf(stub)} on, so restore that first, or let it call through`;
}

function setAfterCleanUp(resource: Resource, facts: Partial<Facts>): string | undefined {
  const isNewsAfterTest = facts.trace?.isAfterTest && !isLoop(resource, facts);
  if (!isNewsAfterTest || !methodOf(resource)) return undefined;
  return `it was set only after the test and its clean-up had ended; await the event that sets it, and then call ${resource.fix}`;
}

/** A library's timer may outlast the very call that closes the library's object, or be set by that call. */
function outlastsClosing(resource: Resource, { calls = [], scope }: Partial<Facts>): string | undefined {
  const [method, { createdBy }] = [methodOf(resource), resource];
  if (resource.kind !== 'timer' || !method || !createdBy || isBrowser(createdBy)) return undefined;
  const isSetByClosing = callsAbove(calls).at(-1)?.name === method;
  const hasNoServer =
    libraryOf(createdBy)?.isServer && scope && hasListened(scope) && listOpen(SERVERS, madeBy(scope)).length === 0;
  if (!isSetByClosing && !hasNoServer) return undefined;
  return `it has been closed already, and ${createdBy} keeps this timer all the same; let its clients disconnect first, or ignore the timer`;
}

/** Ending it in the test that happened to connect would break the tests after that. */
const ofSharedPool = ({ fix }: Resource, trace: Trace): string | undefined =>
  fix && isSharedPools(trace) ? `${fix}, once all tests that share the pool have run, as in afterAll` : undefined;

/** The fix for the cause, where the resource is only its symptom, or the plain fix has been tried. */
export function fixOfCause(resource: Resource, facts: Partial<Facts>): string | undefined {
  const { trace } = facts;
  if (!trace) return undefined;
  return (
    releaseIsStubbed(resource, trace) ??
    stillMounted(resource, trace) ??
    listensAsImported(resource, trace) ??
    ofSharedPool(resource, trace) ??
    outlastsClosing(resource, facts) ??
    setAfterCleanUp(resource, facts)
  );
}
