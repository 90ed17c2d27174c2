import { parseStack, positionKey, type Call } from './calls';
import { captureStack, type Boundary } from './stacks';

const STACK_DEPTH = 40;

// A test that awaits a check is itself a suspended async function, and so are its callers.
const functions = new Set<string>();
const positions = new Set<string>();

/** Notes the functions that are calling, or waiting for, a check. */
export function noteCheckers(boundary: Boundary): void {
  for (const call of parseStack(captureStack(STACK_DEPTH, boundary))) {
    if (call.role !== 'project') continue;
    functions.add(call.functionKey);
    positions.add(positionKey(call));
  }
}

export const isCheckingFunction = (call: Call): boolean => functions.has(call.functionKey);
export const isCheckingCall = (call: Call): boolean => positions.has(positionKey(call));
