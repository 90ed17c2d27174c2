import { sourceLines } from '../base/read-text';
import { projectFrame, withoutParts, type Frame } from '../base/resource';
import type { Unfinished, Waiting } from '../base/unfinished';
import { describeMissedLoans, finished, KINDS, type StuckWait } from '../kinds';
import {
  callsBehind,
  framesOf,
  handlers,
  isHelper,
  leadsToRunner,
  learnHelpers,
  madeBy,
  now,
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
  readonly wait: Wait;
  readonly calls: readonly Call[];
  /** The project's calls, and where each stands. */
  readonly own: readonly Call[];
  readonly places: readonly string[];
}

const isOwn = (call: Call): boolean => call.role === 'project' && !isHelper(call);

function chainOf(wait: Wait): Chain {
  learnHelpers(wait.calls);
  const own = wait.calls.filter(isOwn);
  // A chain of `then` has no `await` at its far end, but the project may have made the promise that is there.
  const birth = wait.isLink || own.length === 0 ? (wait.source?.calls ?? []) : [];
  // Where there are several promise hooks, Node's function that calls them all comes first.
  const [constructor, maker] = birth.filter(({ name }) => name !== 'initAll');
  const isFarEnd = constructor?.name === 'Promise' && maker && isOwn(maker) && maker.line !== own[0]?.line;
  if (isFarEnd) own.unshift(maker);
  return { wait, calls: wait.calls, own, places: own.map(positionKey) };
}

/** One that has only the stack of its own call goes on in the chain that waits for its function. */
function joinShared(shared: Chain, stuck: readonly Chain[]): Chain[] {
  const index = shared.own.findIndex((call, at) => at > 0 && stuck.some(({ own }) => isSameLine(own[0], call)));
  const outer = index < 0 ? undefined : stuck.find(({ own }) => isSameLine(own[0], shared.own[index]));
  if (!outer)
    return shared.calls.some(({ role }) => role === 'runner') && stuck.length === 0 && shared.own.length > 0
      ? [shared]
      : [];
  const own = [...shared.own.slice(0, index), ...outer.own];
  return [{ ...shared, own, places: own.map(positionKey) }];
}

const isSameLine = (a: Call | undefined, b: Call | undefined): boolean =>
  a !== undefined && a.functionKey === b?.functionKey && a.line === b.line;

/** The chains that the runner is waiting for, from each innermost `await` of the project's. */
function innermost(waits: readonly Wait[], shared: readonly Wait[] = []): Chain[] {
  const located = waits.map(chainOf).filter(({ own }) => own.length > 0);
  const joined = shared.flatMap((wait) => joinShared(chainOf(wait), located));
  const chains = [...located, ...joined];
  const byPlaces = new Map(
    chains.toSorted((a, b) => a.calls.length - b.calls.length).map((chain) => [chain.places.join(), chain]),
  );
  const outer = ({ places }: Chain): string[] => places.slice(1).map((_, index) => places.slice(index + 1).join());
  // The stack of a wait whose promise has been collected is an old one, and its callers may have gone on since.
  const isCurrent = (chain: Chain): boolean =>
    chain.wait.isShared || chain.wait.source !== undefined || outer(chain).every((places) => byPlaces.has(places));
  const current = [...byPlaces.values()].filter(isCurrent);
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
  const hasMade = (trace: Trace, orVariable?: boolean): boolean => {
    const makers = callsBehind(trace).filter(({ role }) => role === 'project');
    const inFunction = orVariable && makers.find(({ functionKey }) => functionKey === own[0]?.functionKey);
    const [made] = inFunction ? framesOf([inFunction]) : [];
    const variable = made && /([\w$]+)\s*=[^=>]/.exec(sourceLines(made.file)[made.line - 1] ?? '')?.[1];
    if (variable && source.split(/[^\w$]+/).includes(variable)) return true;
    return framesOf(makers).some(
      ({ file, line }) => file === frame.file && line >= frame.line && line < frame.line + statement.length,
    );
  };
  const wait: StuckWait = { scope, source, hasMade };
  const waitsFor = [...new Set(KINDS.flatMap((kind) => kind.explainWait?.(wait) ?? []))].slice(0, MOST_SHOWN);
  return {
    frames,
    source: source
      .replace(/(^|\s+)\/\/.*/g, '')
      .replace(/\s+/g, ' ')
      .replace(/;( \}\);?)?$/, ''),
    waitsFor,
  };
}

/** What a scope has started, and the functions of its own that wait where the runner is not seen to wait for them. */
function stillOpen(scope: Scope, others: readonly Wait[]): Unfinished['open'] {
  const { resources } = lookAtOnce({ options: {}, selection: madeBy(scope), thorough: false, wide: true });
  const own = withoutParts(resources).filter(({ kind }) => kind !== 'state');
  // A hook that returns `pool.end()` has started nothing, and waits for what others have borrowed.
  const open = (own.length > 0 ? own : describeMissedLoans()).slice(0, MOST_SHOWN * 2);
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

/** The waits of a handler that is serving the request which `chain` waits for, over a connection or injected. */
function handlersBehind(chain: Chain, { source, waitsFor }: Waiting, others: readonly Wait[], scope: Scope): Chain[] {
  const isOverConnection = waitsFor.some((text) => /has not been answered|^the connection to/.test(text));
  const mayBeInjected = waitsFor.length === 0 && !/^await (new Promise|[\w$.]+$)/.test(source);
  const since = chain.wait.began ?? scope.began / 1000;
  // The wait of a loop in the background is always a recent one.
  const isAsOld = ({ began = Infinity }: Wait): boolean => began >= since && began - since < now() / 1000 - began;
  const isBehind = (wait: Wait): boolean => {
    const cause = wait.cause as Trace | undefined;
    const isHandlers = cause?.served !== undefined || cause?.endpoint === 'server';
    if (isOverConnection) return isHandlers && (wait.began ?? Infinity) >= scope.began / 1000;
    return mayBeInjected && isAsOld(wait) && !isHandlers;
  };
  const behind = [...others, ...(isOverConnection ? handlers.waits.list() : [])].filter(isBehind);
  Wait.locate(behind, true);
  return innermost(behind).map((inner) => ({ ...inner, own: [...inner.own, ...chain.own] }));
}

/** Where the functions of a scope are waiting, whoever waits for them. */
export function whereItWaits(scope: Scope | undefined): Waiting[] {
  const pending = scope?.waits?.list().reverse() ?? [];
  Wait.locate(pending, true);
  return scope
    ? innermost(pending)
        .slice(0, MOST_SHOWN)
        .map((chain) => describe(chain, scope))
    : [];
}

/** Call it in the detector's scope, before anything can release what the call was waiting for. */
export function explainUnfinished(scope: Scope): Unfinished {
  const pending = (scope.waits?.list() ?? []).filter((wait) => !explained.has(wait)).reverse();
  Wait.locate(pending, true);
  const stuck = pending.filter(leadsToRunner);
  const others = pending.filter((wait) => !leadsToRunner(wait));
  const shared = others.filter(({ isShared }) => isShared);
  for (const wait of [...stuck, ...shared]) explained.add(wait);
  const waits = innermost(stuck, shared)
    .slice(0, MOST_SHOWN)
    .flatMap((chain) => {
      const waiting = describe(chain, scope);
      const behind = handlersBehind(chain, waiting, others, scope).slice(0, MOST_SHOWN);
      return [waiting, ...behind.map((inner) => describe(inner, scope))];
    });
  return { ...scope.owner, hook: scope.call?.hook, waits, open: waits.length > 0 ? [] : stillOpen(scope, pending) };
}
