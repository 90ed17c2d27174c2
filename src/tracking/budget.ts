import type { Scope } from './scope';

// A stack costs as much as twenty promises do, so promises get theirs from a budget. Everything else always gets one.
const DEFAULT_LIMIT = 2000;
const PER_TEST = 32;
const PER_OPERATION = 4;
// Only a stack can show the line of a `.then()`, so those may overdraw.
const OVERDRAFT = 5000;

let limit = DEFAULT_LIMIT;
let balance = DEFAULT_LIMIT;
let overdraft = OVERDRAFT;

export function setStackBudget(stacks: number = DEFAULT_LIMIT): void {
  limit = stacks;
  refillStackBudget();
}

export function refillStackBudget(): void {
  balance = limit;
  overdraft = OVERDRAFT;
}

export function creditTest(): void {
  balance = Math.min(limit, balance + Math.max(PER_TEST, limit / 64));
  overdraft = Math.min(OVERDRAFT, overdraft + PER_TEST);
}

/** Real I/O and timers take long enough to pay for a few stacks. */
export function creditOperation(): void {
  balance = Math.min(limit, balance + PER_OPERATION);
}

export function spendStack(scope: Scope): boolean {
  if (scope.spareStacks > 0) return scope.spareStacks-- > 0;
  if (balance < 1) return false;
  balance--;
  return true;
}

export function spendStackOrOverdraw(scope: Scope): boolean {
  if (spendStack(scope)) return true;
  if (overdraft < 1) return false;
  overdraft--;
  return true;
}
