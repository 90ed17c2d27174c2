import { tracker } from '../tracker';
import { parseStack, positionKey, type Call } from './calls';
import { captureStack, type Boundary } from './stacks';

const STACK_DEPTH = 40;

// A test that awaits a check is itself a suspended async function, and so are its callers.

/** Notes the functions that are calling, or waiting for, a check. */
export function noteCheckers(boundary: Boundary): void {
  for (const call of parseStack(captureStack(STACK_DEPTH, boundary))) {
    if (call.role !== 'project') continue;
    tracker.checkers.functions.add(call.functionKey);
    tracker.checkers.positions.add(positionKey(call));
  }
}

export const isCheckingFunction = (call: Call): boolean => tracker.checkers.functions.has(call.functionKey);
export const isCheckingCall = (call: Call): boolean => tracker.checkers.positions.has(positionKey(call));
