import { isBrowser } from '../base/libraries';
import { sourceLines } from '../base/read-text';
import { projectFrame, type Resource } from '../base/resource';
import { displayPath, printable } from '../base/text';
import { wayToUnmount } from '../kinds';
import { madeWhileLoading, type Trace } from '../track';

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

/** The fix for the cause, where the resource is only its symptom. */
export const fixOfCause = (resource: Resource, trace: Trace): string | undefined =>
  stillMounted(resource, trace) ?? listensAsImported(resource, trace);
