import { types } from '../../base/builtins';
import { isObject, nameOfClass, nameOfFunction } from '../../base/peek';
import {
  attempt,
  beforeCalls,
  callsAbove,
  context,
  currentTrace,
  ledger,
  noteChange,
  patchMethod,
  runWith,
  safely,
  traceHere,
  workOfOlder,
  type Boundary,
  type Method,
  type Trace,
  type Undo,
} from '../../track';
import { isMadeBy, periodOfBirth } from '../listener';
import { findLoadedClasses, followClasses, type ClassObserver, type Lending, type Querying } from './classes';
import { noteQuery } from './databases';
import { latestLoans, Loan, LOANS } from './loan';

// Who has borrowed a client of a pool, or sent a query.

const { then } = Promise.prototype as unknown as Record<'then', Method>;

/** The calls that will borrow a client in a moment. The loan gets their line. */
const borrowingLater = new WeakSet<Trace>();

function track(lender: object, lending: Lending | undefined, boundary: Boundary): Loan | undefined {
  const cause = currentTrace();
  const scope = cause?.scope;
  if (!scope || scope.exempt) return undefined;
  const trace = lending && borrowingLater.delete(cause) ? cause : traceHere(boundary);
  noteQuery();
  const isForOneQuery = callsAbove(trace.calls).some(({ name = '' }) => lending?.forOneQuery.test(name));
  const loan = new Loan(lender, lending, !isMadeBy(lender, scope), isForOneQuery);
  // A shared server's handler borrows for the test whose request it is serving.
  ledger.track(LOANS, loan, trace, trace.served && trace.served === context.runningScope ? trace.served : scope);
  if (lending) noteChange('borrowed a connection', boundary);
  return loan;
}

/** What a shared pool opens and schedules is its own housekeeping. */
function asPool<T>(loan: Loan, work: () => T): T {
  return loan.isShared ? runWith(workOfOlder(periodOfBirth(loan.lender)), work) : work();
}

function borrow(loan: Loan, call: (args: unknown[]) => unknown, args: unknown[]): unknown {
  const borrower = currentTrace() as Trace;
  const settle = (client: unknown): void =>
    safely(() => (isObject(client) ? loan.begin(client) : (loan.isOut = false)));
  const callback = args.at(-1);
  if (typeof callback === 'function') {
    // The pool calls it from whichever code has made the client free.
    const heard = new Proxy(callback as Method, {
      apply: (target, receiver, results: unknown[]) => {
        settle(results[0] ? undefined : results[1]);
        return runWith(borrower, () => Reflect.apply(target, receiver, results));
      },
    });
    return asPool(loan, () => call(args.with(-1, heard)));
  }
  const result = asPool(loan, () => call(args));
  if (!types.isPromise(result)) return (settle(undefined), result);
  // A second handler on the pool's promise would hide a rejection that nobody handles.
  return then.call(
    result,
    (client: unknown) => (settle(client), client),
    (error: unknown) => {
      settle(undefined);
      throw error;
    },
  );
}

function onPool(prototype: object, lending: Lending): void {
  patchMethod('a pool', prototype, lending.borrow, (original, pool, args, wrapper) => {
    const call = (given: unknown[]): unknown => Reflect.apply(original, pool, given);
    const loan = attempt(() => track(pool, lending, wrapper));
    return loan ? borrow(loan, call, args) : call(args);
  });
  for (const name of lending.takesBack)
    patchMethod('a pool', prototype, name, (original, pool, args) => {
      const call = (): unknown => Reflect.apply(original, pool, args);
      const loan = latestLoans.get(args[0] as object);
      if (loan?.lender !== pool) return call();
      loan.isOut = false;
      return asPool(loan, call);
    });
}

function onLateBorrower(prototype: object, method: string): void {
  patchMethod('a pool', prototype, method, (original, pool, args, wrapper) => {
    const trace = currentTrace() && traceHere(wrapper);
    if (trace) borrowingLater.add(trace);
    return runWith(trace, () => Reflect.apply(original, pool, args));
  });
}

function onClient(prototype: object, { send, closes }: Querying): void {
  beforeCalls('a pool', prototype, send, (client, [command], wrapper) => {
    const latest = latestLoans.get(client);
    if (latest?.lending && latest.isOut) return;
    latestLoans.delete(client);
    const isClosing = closes?.test(`${nameOfFunction(command)} ${nameOfClass(command)}`);
    if (!isClosing) track(client, undefined, wrapper)?.begin(client);
  });
}

const OBSERVER: ClassObserver = { onPool, onLateBorrower, onClient };

export const followLoans = (): Undo => followClasses(OBSERVER);
export const findOlderPools = (): void => findLoadedClasses(OBSERVER);
