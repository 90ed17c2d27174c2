import { positionKey, type Call } from './calls';
import type { Trace } from './trace';

const checkers = { functions: new Set<string>(), runners: new Set<string>(), positions: new Set<string>() };

// A test that awaits a check is itself a suspended async function, and so are its callers.

/** Notes the functions that are calling, or waiting for, a check. */
export function noteCheckers(calls: readonly Call[]): void {
  const outermost = calls.findLastIndex(({ role }) => role === 'project');
  // Whatever calls the project's code that checks is its runner.
  for (const { role, package: name } of outermost < 0 ? [] : calls.slice(outermost))
    if (role === 'dependency' && name) checkers.runners.add(name);
  for (const call of calls) {
    if (call.role !== 'project') continue;
    checkers.functions.add(call.functionKey);
    checkers.positions.add(positionKey(call));
  }
}

/**
 * Whether a runner that is known only by its calling a check made this for itself. A test's `done()` leads to the
 * runner's next timer; anything else that the project asks of such a package still counts.
 */
export function madeByCheckersRunner(trace: Trace, calls: readonly Call[]): boolean {
  if (!checkers.runners.has(calls[0]?.package ?? '')) return false;
  return (
    trace.calls.some(({ file }) => file === 'node:timers') ||
    !calls.some(({ role, isAsync }) => role === 'project' && !isAsync)
  );
}

export const isCheckingFunction = (call: Call): boolean => checkers.functions.has(call.functionKey);
export const isCheckingCall = (call: Call): boolean => checkers.positions.has(positionKey(call));
export const isRunnersCall = (call: Call): boolean =>
  call.role === 'runner' || checkers.runners.has(call.package ?? '');
