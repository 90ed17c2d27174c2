import { sourceLines } from '../base/read-text';
import { projectFrame, withoutParts, type Frame } from '../base/resource';
import type { Unfinished, Waiting } from '../base/unfinished';
import { finished, KINDS, type StuckWait } from '../kinds';
import {
  callsBehind,
  framesOf,
  isHelper,
  leadsToRunner,
  learnHelpers,
  madeBy,
  positionKey,
  Wait,
  type Call,
  type Scope,
  type Trace,
} from '../track';
import { lookAtOnce } from './look';

// Where a test that has timed out was waiting. V8 is asked only now, so a test that ends in time pays for no stack.

const MOST_SHOWN = 5;
const LONGEST_STATEMENT = 20;

/** A test that has timed out stays stuck while its hooks run, and is not to be taken for one of them. */
const explained = new WeakSet<Wait>();

interface Chain {
  readonly calls: readonly Call[];
  /** The project's calls, and where each stands. */
  readonly own: readonly Call[];
  readonly places: readonly string[];
}

function chainOf({ calls }: Wait): Chain {
  learnHelpers(calls);
  const own = calls.filter((call) => call.role === 'project' && !isHelper(call));
  return { calls, own, places: own.map(positionKey) };
}

/** The chains that the runner is waiting for, from each innermost `await` of the project's. */
function innermost(waits: readonly Wait[]): Chain[] {
  const chains = waits.map(chainOf).filter(({ own }) => own.length > 0);
  const byPlaces = new Map(
    chains.toSorted((a, b) => a.calls.length - b.calls.length).map((chain) => [chain.places.join(), chain]),
  );
  const outer = ({ places }: Chain): string[] => places.slice(1).map((_, index) => places.slice(index + 1).join());
  // The stack of a wait whose promise has been collected is an old one, and its callers may have gone on since.
  const current = [...byPlaces.values()].filter((chain) => outer(chain).every((places) => byPlaces.has(places)));
  const callers = new Set(current.flatMap(outer));
  return current.filter(({ places }) => !callers.has(places.join()));
}

/** The lines of the statement that begins at a frame, as far as its brackets tell. */
function statementAt({ file, line }: Frame): string[] {
  const lines = sourceLines(file).slice(line - 1, line - 1 + LONGEST_STATEMENT);
  let depth = 0;
  const end = lines.findIndex((text) => (depth += text.split(/[([{]/).length - text.split(/[)\]}]/).length) <= 0);
  return lines.slice(0, Math.max(0, end) + 1);
}

function describe({ own }: Chain, scope: Scope): Waiting {
  const frames = framesOf(own);
  const [frame] = frames as [Frame];
  const statement = statementAt(frame);
  const start = statement[0]?.lastIndexOf('await', frame.column - 1) ?? -1;
  const source = statement.join('\n').slice(Math.max(0, start)).trim();
  const hasMade = (trace: Trace, orFunction?: boolean): boolean => {
    const makers = callsBehind(trace).filter(({ role }) => role === 'project');
    if (orFunction && makers[0]?.functionKey === own[0]?.functionKey) return true;
    return framesOf(makers).some(
      ({ file, line }) => file === frame.file && line >= frame.line && line < frame.line + statement.length,
    );
  };
  const wait: StuckWait = { scope, source, hasMade };
  const waitsFor = [...new Set(KINDS.flatMap((kind) => kind.explainWait?.(wait) ?? []))].slice(0, MOST_SHOWN);
  return {
    frames,
    source: source
      .replace(/\s*\/\/.*/g, '')
      .replace(/\s+/g, ' ')
      .replace(/;( \}\);?)?$/, ''),
    waitsFor,
  };
}

/** What a scope has started, and the functions of its own that wait where the runner is not seen to wait for them. */
function stillOpen(scope: Scope, others: readonly Wait[]): Unfinished['open'] {
  const { resources } = lookAtOnce({ options: {}, selection: madeBy(scope), thorough: false, wide: true });
  const open = withoutParts(resources)
    .filter(({ kind }) => kind !== 'state')
    .slice(0, MOST_SHOWN * 2);
  return [
    ...open.map((draft) => ({
      kind: draft.kind,
      description: draft.description,
      location: projectFrame(finished(draft)),
    })),
    ...innermost(others)
      .slice(0, MOST_SHOWN)
      .map(({ own }) => ({
        kind: 'promise',
        description: 'async function that has not returned',
        location: framesOf(own)[0],
      })),
  ];
}

/** Call it in the detector's scope, before anything can release what the call was waiting for. */
export function explainUnfinished(scope: Scope): Unfinished {
  const pending = (scope.waits?.list() ?? []).filter((wait) => !explained.has(wait)).reverse();
  Wait.locate(pending, true);
  const stuck = pending.filter(leadsToRunner);
  for (const wait of stuck) explained.add(wait);
  const waits = innermost(stuck)
    .slice(0, MOST_SHOWN)
    .map((chain) => describe(chain, scope));
  return { ...scope.owner, hook: scope.call?.hook, waits, open: waits.length > 0 ? [] : stillOpen(scope, pending) };
}
