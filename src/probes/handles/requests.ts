import type { Resource } from '../../model/resource';
import { literal } from '../../model/text';
import { nextTurn, now } from '../../tracking/clock';
import { listOpen } from '../../tracking/door';
import { collectGarbage } from '../../tracking/garbage';
import { details, REQUESTS } from '../../tracking/kinds/handles';
import { IMPORTS } from '../../tracking/kinds/imports';
import type { Trace } from '../../tracking/origin/trace';
import { keepIdsAcrossRounds } from '../succession';
import { collectFamily, type TrackedProbe, type TrackedRequest } from '../tracked';

const SUSPICIOUS_AFTER = 30;
let firstSeen = new Map<number, number>();

// A call that throws on its arguments leaves a request that was never sent. Only the collector can tell it from a real one.
function needsCollecting({ selection }: TrackedRequest): boolean {
  const time = now();
  firstSeen = new Map(listOpen(REQUESTS, selection).map(({ serial }) => [serial, firstSeen.get(serial) ?? time]));
  const lingering = [...firstSeen].filter(([, since]) => time - since > SUSPICIOUS_AFTER);
  for (const [serial] of lingering) firstSeen.set(serial, Infinity);
  return lingering.length > 0;
}

function operation({ calls }: Trace, type: string | undefined): string {
  const module = type?.startsWith('FS') ? /^node:(internal\/)?fs\b/ : /^node:(internal\/)?dns\b/;
  const end = calls.findIndex(({ role }) => role === 'project' || role === 'dependency');
  const name = calls.slice(0, end < 0 ? undefined : end).findLast(({ file, name }) => module.test(file) && name)?.name;
  return `${type?.startsWith('FS') ? 'fs' : 'dns'}${name ? `.${name}()` : ' operation'}`;
}

export const requests: TrackedProbe = {
  tracked: true,
  collect(request) {
    if (request.onlyKeepingAlive || !needsCollecting(request)) return describeAll(request);
    return nextTurn()
      .then(collectGarbage)
      .then(() => describeAll(request));
  },
};

function describeAll(request: TrackedRequest): Resource[] {
  const found = collectFamily(request, REQUESTS, 'request', ({ resource, trace }, calls) => {
    if (calls.length === 0 && trace.scope?.type !== 'test') return undefined;
    // Node keeps the request that read a file-backed Blob, for the next.
    if (details.get(resource)?.type === 'FSREQCALLBACK' && !('oncomplete' in resource)) return undefined;
    const description = `unfinished ${operation(trace, details.get(resource)?.type)}`;
    // One that was never sent must stay collectable.
    const facts = { isClosing: true, subject: undefined };
    return { state: 'pending', description, fix: 'await it, or end what it is blocked on', facts };
  });
  keepIdsAcrossRounds(
    found,
    [...firstSeen.keys()].map((serial) => `request:${serial}`),
  );
  const imports = collectFamily(request, IMPORTS, 'request', ({ resource: { specifier } }) => ({
    state: 'pending',
    description: `import(${literal(specifier)})`,
    fix: 'await it, or call `await vi.dynamicImportSettled()` before the test ends',
    facts: { keepsAlive: false, isLoadingModule: true },
  }));
  return request.onlyKeepingAlive ? found : [...found, ...imports];
}
