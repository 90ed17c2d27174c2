import { resolvePolicy } from '../../base/policy';
import { sourceLines } from '../../base/read-text';
import type { Resource } from '../../base/resource';
import { displayPath, printable } from '../../base/text';
import { framesOf, ledger, madeWhileLoading, type Call, type Family, type Selection, type Tracked } from '../../track';
import { describeEach, mockingTool, type Details, type FamilyRequest, type KindProbe } from '../shared';
import { changeCalls, followStateCalls, SPIES, TEMP_FOLDERS, type Spy } from './calls';

const ownByCall = new WeakMap<Call, boolean>();

/**
 * Whether the spied object looks like the test's own, whose spy harms nobody. A plain object does not tell who made it, so
 * this goes by the source: it is made on the spot, declared in an indented block, or assigned anew, as in a `beforeEach`.
 */
function isOwnObject(calls: readonly Call[]): boolean {
  const call = calls.find(({ role }) => role !== 'runner');
  if (call && !ownByCall.has(call)) ownByCall.set(call, readsAsOwn([call]));
  return call !== undefined && ownByCall.get(call) === true;
}

function readsAsOwn(calls: readonly Call[]): boolean {
  const [frame] = framesOf(calls);
  const lines = frame ? sourceLines(frame.file) : [];
  const name = /(?:spyOn|method)\(\s*(new\b|[{[]|[\w$]+)/.exec(
    lines.slice((frame?.line ?? 1) - 1, (frame?.line ?? 1) + 1).join(' '),
  )?.[1];
  if (!name || !/^[\w$]+$/.test(name) || name === 'new') return name !== undefined;
  const word = name.replaceAll('$', '\\$');
  const madeInside = new RegExp(
    String.raw`(^\s+|=>\s*\{.*)(const|let|var)\s+${word}\s*(:[^=]+)?=(?!\s*(await import|require))|(^|[{;>])\s*${word}\s*=[^=>]`,
  );
  return lines.some((line) => madeInside.test(line));
}

// Most spies that are left are on a test's own objects, and each takes a look at the source to tell.
const MOST_SPIES_READ = 50;

/** The latest spies that these scopes have left in place, latest first. */
export function spiesLeftBy(includes: Selection['includes'], most: number): Resource[] {
  const [found, selection] = [[] as Resource[], { since: 0, includes }];
  let read = 0;
  for (const spy of ledger.latestOpen(SPIES, selection)) {
    found.push(...collectSpies({ selection }, true, [spy]));
    if (found.length >= most || ++read >= MOST_SPIES_READ) break;
  }
  return found;
}

function collectSpies(
  request: FamilyRequest,
  mayReadSource: boolean,
  spies: Family<Spy> | Tracked<Spy>[] = SPIES,
): Resource[] {
  if (changeCalls.runnerRestoresSpies) return [];
  return describeEach(request, spies, 'state', ({ resource: { method }, trace }, calls) => {
    if (madeWhileLoading(trace) || (mayReadSource && isOwnObject(calls))) return undefined;
    const name = String(method);
    return {
      type: 'spy' as const,
      name,
      state: 'changed',
      description: `spy on ${printable(name)} was not restored`,
      fix: mockingTool().restoreSpies,
    };
  });
}

const describeFolder = ({ resource: { path } }: Tracked<{ readonly path: string }>): Details<'state'> => ({
  type: 'temp-folder',
  // Without the six random characters at its end.
  name: path.slice(0, -6).split(/[\\/]/).at(-1) ?? '',
  state: 'changed',
  description: `temporary folder ${printable(displayPath(path))} was not removed`,
  facts: { release: 'fs.rmSync(folder, { recursive: true })' },
});

export const state: KindProbe<'state'> = {
  name: 'state',
  finds: ['state'],
  tracked: true,
  followWidely: followStateCalls,
  collect: (request) => {
    // Where they are only counted, that is not worth a source map.
    const isShown = resolvePolicy(request.options).tracks.stateOfEachTest;
    return request.wide
      ? [...collectSpies(request, isShown), ...describeEach(request, TEMP_FOLDERS, 'state', describeFolder)]
      : [];
  },
  harm: () => ({ leakCase: 'changed state', evidence: 'is left for the next test' }),
};
