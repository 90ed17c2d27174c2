import { librariesWith } from '../../base/libraries';
import { peek } from '../../base/peek';
import type { Resource } from '../../base/resource';
import {
  callsAbove,
  callsBehind,
  dependencyCalled,
  hasProject,
  listOpen,
  type Scope,
  type Selection,
  type Tracked,
} from '../../track';
import { build, fixFor, placeOf, type TrackedRequest } from '../shared';
import { LOANS, type Loan } from './loan';

/** The ledger holds nothing alive, and a client forgets a loan with its next one. */
const unfinished = new Set<Loan>();

/** Call it when a test's own ticks have run, and before any answer can have come. */
export function noteUnfinishedQueries(selection: Selection): void {
  for (const { resource: loan } of listOpen(LOANS, selection))
    if (loan.isAtWork) unfinished.add(Object.assign(loan, { wasUnfinished: true }));
}

export const forgetUnfinishedQueries = (): void => unfinished.clear();

/** A library's own poller has no line of the project on its stack, and an earlier callback behind it. */
const isAskedFor = ({ trace }: Tracked<Loan>): boolean =>
  hasProject(trace.calls) || (!trace.served && trace.depth <= 1) || trace.enclosing !== undefined;

function describe({ resource: loan, trace, scope, serial }: Tracked<Loan>): Resource {
  const all = callsBehind(trace);
  // It is the project's doing, whatever is known or ignored of the library.
  const calls = hasProject(all) ? all.slice(callsAbove(all).length) : all;
  const lender = librariesWith('lends').find(({ lends }) => lends === loan.lending);
  const library = dependencyCalled(all) ?? lender?.packages[0] ?? 'a database client';
  const isKept = loan.isOut && loan.client !== undefined && !loan.isForOneQuery;
  const details = isKept
    ? {
        description: `connection borrowed from a pool of ${library}`,
        fix: fixFor(calls, loan.lending?.release ?? ''),
        facts: { evidence: 'was never given back' },
      }
    : {
        description: `query through ${library}`,
        fix: 'await it, or the function that sends it, before the test ends',
        facts: { evidence: 'was still running when its test ended', isBeyondHooks: loan.wasUnfinished },
      };
  return build('request', `request:${serial}`, { state: 'pending', ...details }, { scope, trace, calls, serial });
}

export function collectLoans({ selection, onlyKeepingAlive, period }: TrackedRequest): Resource[] {
  if (onlyKeepingAlive) return [];
  // By hand, a consumer that is older than the baseline cannot be told from the test.
  const counts = ({ resource: loan }: Tracked<Loan>): boolean =>
    period === undefined || loan.lending !== undefined || !isBlockedOnQueue(loan);
  return listOpen(LOANS, selection).filter(isAskedFor).filter(counts).map(describe);
}

function isBlockedOnQueue({ client }: Loan): boolean {
  const waiting = peek(peek(client, 'commandQueue'), '_list');
  const names = Array.isArray(waiting) ? waiting.map((item) => String(peek(peek(item, 'command'), 'name'))) : [];
  return names.some((name) => /^(b[lrz]|xread)/.test(name));
}

const lentOut = (): Tracked<Loan>[] => listOpen(LOANS).filter(({ resource }) => resource.isOut && resource.client);

/** Ending the pool of such a socket would wait for ever, so the loan is what to report. */
export const isLentTo = (scope: Scope | undefined, socket: object): boolean =>
  lentOut().some((loan) => loan.scope === scope && loan.resource.socket === socket && isAskedFor(loan));

/** The loans that a pool is waiting for, as it ends or has none left to lend. */
function missedLoans(): Tracked<Loan>[] {
  const withQueue = new Set(listOpen(LOANS).flatMap(({ resource }) => (resource.client ? [] : resource.lender)));
  return lentOut().filter(({ resource: loan }) => withQueue.has(loan.lender) || loan.holdsUpEnd);
}

export const describeMissedLoans = (): Resource[] => missedLoans().map(describe);

export const loansWaitedFor = (): string[] =>
  missedLoans().map(({ resource: { lending, isForOneQuery }, trace }) =>
    isForOneQuery
      ? `a client of the pool, which is running the query from ${placeOf(trace)}`
      : `a client of the pool that was never given back; call ${lending?.release}, for the client that was borrowed at ${placeOf(trace)}`,
  );
