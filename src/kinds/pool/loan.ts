import { isObject, peek, peekHidden } from '../../base/peek';
import type { Family } from '../../track';
import { isEnding } from '../shared';
import type { Lending } from './classes';

/** Where the drivers keep a client's socket, and what shows that it has a query to finish. */
const WAYS_TO_SOCKET = [['connection', 'stream'], ['stream'], []];
const SIGNS_OF_WORK = [
  '_activeQuery',
  'activeQuery',
  '_queryQueue',
  'queryQueue',
  '_command',
  'commandQueue',
  'offlineQueue',
];

/** By client, the latest use of it. A client answers in order, so only that one can have work left. */
export const latestLoans: WeakMap<object, Loan> = new WeakMap();

function hasContent(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 0;
  // A ring buffer is empty where its two ends meet.
  return peek(value, '_head') === undefined ? isObject(value) : peek(value, '_head') !== peek(value, '_tail');
}

/** One use of a connection: a client that a pool has lent, or a query on a client that has no pool. */
export class Loan {
  /** It is missing while the borrower waits for one. */
  client: object | undefined;
  /** The pool has not got it back. */
  isOut: boolean;
  /** Its work was not done when its test ended. That stays true when the answer has come. */
  wasUnfinished: boolean = false;

  constructor(
    /** The pool, or the client that has none. */
    readonly lender: object,
    readonly lending: Lending | undefined,
    /** The borrower's own test has not made the lender. */
    readonly isShared: boolean,
    /** The library gives the client back by itself, as after `pool.query()`. */
    readonly isForOneQuery: boolean,
  ) {
    this.isOut = lending !== undefined;
  }

  begin(client: object): void {
    latestLoans.set((this.client = client), this);
  }

  /** Nothing, once that is closed or ending. */
  get socket(): object | undefined {
    const ends = WAYS_TO_SOCKET.map((way) => way.reduce<unknown>(peek, this.client));
    return ends.find((end): end is object => isObject(peekHidden(end, 'kHandle')) && !isEnding(end as object));
  }

  /** Its pool has been told to end, and waits for it. */
  get holdsUpEnd(): boolean {
    return this.isOut && peek(this.lender, this.lending?.isEnding ?? '') === true;
  }

  get isAtWork(): boolean {
    const { client } = this;
    if (this.isOut && (this.isForOneQuery || !client)) return true;
    return !!client && latestLoans.get(client) === this && SIGNS_OF_WORK.some((key) => hasContent(peek(client, key)));
  }
}

/** A test's own client is judged by its socket. So is its own pool, once nothing is borrowed that could hold that up. */
function isOfInterest(loan: Loan): boolean {
  if (loan.isShared) return true;
  return loan.lending !== undefined && loan.client !== undefined && (loan.socket !== undefined || loan.holdsUpEnd);
}

export const LOANS: Family<Loan> = {
  isOpen: (loan) => (loan.isOut || loan.wasUnfinished || loan.isAtWork) && isOfInterest(loan),
  // One that has no socket yet, or none any more, may be open later.
  isDormant: (loan) => loan.isOut,
};
