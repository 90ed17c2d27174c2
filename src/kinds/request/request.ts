import type { Resource } from '../../base/resource';
import { shownAddress } from '../../base/secrets';
import { literal } from '../../base/text';
import {
  callsAbove,
  carriedTrace,
  collectGarbage,
  listOpen,
  nextTurn,
  now,
  observeBirths,
  stamp,
  traceHere,
  undoAll,
  type Birth,
  type Family,
  type Trace,
} from '../../track';
import { collectLoans, followLoans, forgetUnfinishedQueries } from '../pool';
import {
  describeEach,
  handleDetails,
  holding,
  idle,
  isAlive,
  keepIdsAcrossRounds,
  trackHandle,
  type KindProbe,
  type NativeHandle,
  type TrackedRequest,
} from '../shared';
import { IMPORTS } from './imports';
import { followJobs } from './jobs';

const TYPES = ['FSREQCALLBACK', 'FSREQPROMISE', 'GETADDRINFOREQWRAP', 'GETNAMEINFOREQWRAP', 'QUERYWRAP'];

export const REQUESTS: Family<NativeHandle> = { isOpen: isAlive };

function onBirth(birth: Birth<NativeHandle>): void {
  const { resource, cause, hook } = birth;
  // One that Node reuses, to read a file-backed Blob, is announced with a plain object.
  if (cause?.scope?.exempt || !('getAsyncId' in resource)) stamp(resource, cause);
  else trackHandle(REQUESTS, birth, traceHere(hook, cause ?? carriedTrace()));
}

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
  const above = callsAbove(calls, ({ role }) => role === 'project' || role === 'dependency');
  const name = above.findLast(({ file, name }) => module.test(file) && name)?.name;
  return `${type?.startsWith('FS') ? 'fs' : 'dns'}${name ? `.${name}()` : ' operation'}`;
}

export const requests: KindProbe<'request'> = {
  name: 'requests',
  finds: ['request'],
  tracked: true,
  follow: () => undoAll([observeBirths(TYPES, onBirth), followLoans()]),
  endFile: forgetUnfinishedQueries,
  followWidely: followJobs,
  // An `import()` holds nothing. That it lands after its test is a late run.
  harm: (_, facts, circumstances) =>
    facts.isLoadingModule
      ? idle('is still loading')
      : holding(facts.evidence ?? 'is still there', facts, circumstances),
  collect(request) {
    if (request.onlyKeepingAlive || !needsCollecting(request)) return describeAll(request);
    return nextTurn()
      .then(collectGarbage)
      .then(() => describeAll(request));
  },
};

function describeAll(request: TrackedRequest): Resource[] {
  const found = describeEach(request, REQUESTS, 'request', ({ resource, trace }, calls) => {
    if (calls.length === 0 && trace.scope?.type !== 'test') return undefined;
    // Node keeps the request that read a file-backed Blob, for the next.
    if (handleDetails.get(resource)?.type === 'FSREQCALLBACK' && !('oncomplete' in resource)) return undefined;
    const description = `unfinished ${operation(trace, handleDetails.get(resource)?.type)}`;
    // One that was never sent must stay collectable.
    const facts = { isClosing: true, subject: undefined };
    return { state: 'pending', description, fix: 'await it, or end what it is blocked on', facts };
  });
  keepIdsAcrossRounds(
    found,
    [...firstSeen.keys()].map((serial) => `request:${serial}`),
  );
  const imports = describeEach(request, IMPORTS, 'request', ({ resource: { specifier } }) => ({
    state: 'pending',
    description: `import(${literal(shownAddress(specifier).replace(/^data:.*/s, 'data:…'))})`,
    fix: 'await it, or call `await vi.dynamicImportSettled()` before the test ends',
    facts: { keepsAlive: false, isLoadingModule: true },
  }));
  return request.onlyKeepingAlive ? found : [...found, ...imports, ...collectLoans(request)];
}
