import { ledger, type Scope } from '../../track';

// A stack costs as much as twenty promises do, so promises get theirs from a budget. Everything else always gets one.
const DEFAULT_LIMIT = 2000;
const PER_TEST = 32;
const PER_OPERATION = 4;
// Only a stack can show the line of a `.then()`, so those may overdraw.
const OVERDRAFT = 5000;
const OVERDRAFT_PER_TEST = 200;

// When a call that used up the budget returns, its caller goes on to other lines, which get a few stacks.
const LONG_CALL = 200;
const PER_RETURN = 12;
const RETURNS_PER_TEST = 16;

export class StackBudget {
  #returnsLeft: number = RETURNS_PER_TEST;
  #limit: number = DEFAULT_LIMIT;
  #balance: number = DEFAULT_LIMIT;
  #overdraft: number = OVERDRAFT;
  #operationsCredited: number = 0;

  /** `chosen` is the user's limit, if any. */
  beginFile(chosen: number | undefined): void {
    this.#limit = chosen ?? DEFAULT_LIMIT;
    this.refill();
  }

  refill(): void {
    this.#balance = this.#limit;
    this.#overdraft = OVERDRAFT;
    this.#returnsLeft = RETURNS_PER_TEST;
  }

  creditTest(): void {
    this.#returnsLeft = RETURNS_PER_TEST;
    this.#balance = Math.min(this.#limit, this.#balance + Math.max(PER_TEST, this.#limit / 64));
    this.#overdraft = Math.min(OVERDRAFT, this.#overdraft + OVERDRAFT_PER_TEST);
  }

  /** Real I/O and timers take long enough to pay for a few stacks. */
  #hasBalance(): boolean {
    this.#balance = Math.min(this.#limit, this.#balance + PER_OPERATION * (ledger.tracked - this.#operationsCredited));
    this.#operationsCredited = ledger.tracked;
    return this.#balance >= 1;
  }

  /** For a call that has returned, after `promises` were made meanwhile. */
  creditReturn(promises: number): void {
    if (this.#balance >= 1 || promises < LONG_CALL || this.#returnsLeft < 1) return;
    this.#returnsLeft--;
    this.#balance = Math.min(this.#limit, PER_RETURN);
  }

  isSpent(scope: Scope): boolean {
    return !this.#hasBalance() && scope.spareStacks < 1;
  }

  spend(scope: Scope): boolean {
    if (scope.spareStacks > 0) return scope.spareStacks-- > 0;
    if (!this.#hasBalance()) return false;
    this.#balance--;
    return true;
  }

  spendOrOverdraw(scope: Scope): boolean {
    if (this.spend(scope)) return true;
    if (this.#overdraft < 1) return false;
    this.#overdraft--;
    return true;
  }
}

export const stackBudget: StackBudget = new StackBudget();
