import { fromCatalogue, type Library } from '../../base/libraries';
import { holderOf, isObject, peek } from '../../base/peek';
import {
  beforeCalls,
  ledger,
  listOpen,
  patchMethod,
  safely,
  traceHere,
  type Family,
  type Trace,
  type Undo,
} from '../../track';
import { observeEmitters, placeOf } from '../shared';

// Who has borrowed a client of a pool, and not given it back.

type Lending = NonNullable<Library['lends']>;

interface Loan {
  readonly pool: object;
  readonly client: object;
  readonly lending: Lending;
}

const LENDINGS = fromCatalogue('lends');
/** The patches stay, since undoing them would take a hold on each class, and so on its sandbox. */
const patched = new WeakSet<object>();
const loans = new WeakMap<object, Loan>();
const LOANS: Family<Loan> = { isOpen: (loan) => loans.get(loan.client) === loan };

function followPools(prototype: object, lending: Lending): void {
  const borrowers = new WeakMap<object, Trace>();
  let borrower: Trace | undefined;
  const noteRequest = (request: unknown): void => {
    if (borrower && isObject(request) && !borrowers.has(request)) borrowers.set(request, borrower);
  };
  patchMethod('a pool', prototype, lending.borrow, (borrow, pool, args, wrapper) => {
    safely(() => (borrower = traceHere(wrapper)));
    try {
      return Reflect.apply(borrow, pool, args);
    } finally {
      noteRequest((peek(pool, lending.queue) as unknown[] | undefined)?.at(-1));
      borrower = undefined;
    }
  });
  beforeCalls('a pool', prototype, lending.opens, (_, [request]) => noteRequest(request));
  beforeCalls('a pool', prototype, lending.handsOut, (pool, [client, request]) => {
    const [trace, loan] = [borrowers.get(request as object), { pool, client: client as object, lending }];
    loans.set(loan.client, loan);
    if (trace) ledger.track(LOANS, loan, trace);
  });
  beforeCalls('a pool', prototype, lending.takesBack, (_, [client]) => loans.delete(client as object));
}

export function followLoans(): Undo {
  const seen = new WeakSet<object>();

  const onEmitter = (emitter: object): void => {
    const prototype = Object.getPrototypeOf(emitter) as object;
    if (!prototype || seen.has(prototype)) return;
    seen.add(prototype);
    for (const lending of LENDINGS) {
      const holder = holderOf(prototype, lending.handsOut);
      if (holder && !patched.has(holder)) followPools(holder, lending);
      if (holder) patched.add(holder);
    }
  };
  return observeEmitters(onEmitter);
}

const whatToDo = (lending: Lending, trace: Trace): string =>
  `${lending.release}, for the client that was borrowed at ${placeOf(trace)}`;

/** The fix for a pool's socket, if its client is out. Ending the pool would wait for ever. */
export function releaseOfLoan(socket: object): string | undefined {
  const loan = listOpen(LOANS).find(
    ({ resource: { client, lending } }) => lending.socket.reduce(peek, client as unknown) === socket,
  );
  return loan && whatToDo(loan.resource.lending, loan.trace);
}

/** The clients that a pool is waiting for, as it ends or has none left to lend. */
export const loansWaitedFor = (): string[] =>
  listOpen(LOANS)
    .filter(
      ({ resource: { pool, lending } }) =>
        peek(pool, lending.isEnding) === true || (peek(pool, lending.queue) as unknown[]).length > 0,
    )
    .map(
      ({ resource, trace }) =>
        `a client of the pool that was never given back; call ${whatToDo(resource.lending, trace)}`,
    );
