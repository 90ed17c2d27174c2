import type { Scope } from './trace';

// A stack costs as much as twenty promises do, so promises get theirs from a budget. Everything else always gets one.
const DEFAULT_LIMIT = 2000;
const PER_TEST = 32;
const PER_OPERATION = 4;
// Only a stack can show the line of a `.then()`, so those may overdraw.
const OVERDRAFT = 5000;
const OVERDRAFT_PER_TEST = 200;

export class StackBudget {
  #limit: number = DEFAULT_LIMIT;
  #balance: number = DEFAULT_LIMIT;
  #overdraft: number = OVERDRAFT;

  setLimit(stacks: number = DEFAULT_LIMIT): void {
    this.#limit = stacks;
    this.refill();
  }

  refill(): void {
    this.#balance = this.#limit;
    this.#overdraft = OVERDRAFT;
  }

  creditTest(): void {
    this.#balance = Math.min(this.#limit, this.#balance + Math.max(PER_TEST, this.#limit / 64));
    this.#overdraft = Math.min(OVERDRAFT, this.#overdraft + OVERDRAFT_PER_TEST);
  }

  /** Real I/O and timers take long enough to pay for a few stacks. */
  creditOperation(): void {
    this.#balance = Math.min(this.#limit, this.#balance + PER_OPERATION);
  }

  spend(scope: Scope): boolean {
    if (scope.spareStacks > 0) return scope.spareStacks-- > 0;
    scope.hasGaps ||= this.#balance < 1;
    if (this.#balance < 1) return false;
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
