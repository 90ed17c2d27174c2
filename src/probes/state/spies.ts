import { sourceLines } from '../../model/read-text';
import type { Resource } from '../../model/resource';
import { printable } from '../../model/text';
import { runnerRestoresSpies, SPIES } from '../../tracking/kinds/state-changers';
import type { Call } from '../../tracking/origin/calls';
import { framesOf, madeWhileLoading } from '../../tracking/origin/origin';
import type { Selection } from '../../tracking/ownership/ledger';
import { collectFamily, type FamilyRequest } from '../tracked';
import { mockingTool } from './mocking-tool';

/**
 * Whether the spied object looks like the test's own, whose spy harms nobody. A plain object does not tell who made it, so
 * this goes by the source: it is made on the spot, declared in an indented block, or assigned anew, as in a `beforeEach`.
 */
function isOwnObject(calls: readonly Call[]): boolean {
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

/** The spies that these scopes have left in place, oldest first. */
export const spiesLeftBy = (includes: Selection['includes']): Resource[] =>
  collectSpies({ selection: { since: 0, includes }, isKnown: () => false });

export function collectSpies(request: FamilyRequest): Resource[] {
  if (runnerRestoresSpies()) return [];
  return collectFamily(request, SPIES, 'state', ({ resource: { method }, trace }, calls) => {
    if (madeWhileLoading(trace) || isOwnObject(calls)) return undefined;
    const name = String(method);
    const fix = { vitest: 'vi.restoreAllMocks()', jest: 'jest.restoreAllMocks()', other: 'mock.restoreAll()' }[
      mockingTool()
    ];
    return {
      type: 'spy' as const,
      name,
      state: 'changed',
      description: `spy on ${printable(name)} was not restored`,
      fix,
    };
  });
}
