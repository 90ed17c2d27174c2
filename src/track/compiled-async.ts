import { isUserland, type Call } from './calls';
import type { Trace } from './trace';

// For an older target, TypeScript, Babel and esbuild run each async function through a helper that they put in the same
// file. Its frames are known by their shape on the stack, and from then on by their functions.

const STARTERS = /(^|\.)(__awaiter|__async)$/;
const STEPPERS = /^(asyncGeneratorStep|__generator)$/;
const RESUMERS = /^(fulfilled|rejected|_next|_throw)$/;

const helpers = new Set<string>();
const examined = new WeakSet<readonly Call[]>();

function looksLikeHelper(calls: readonly Call[], index: number): boolean {
  const name = (offset: number): string => calls[index + offset]?.name ?? '';
  if (STARTERS.test(name(0)) || STEPPERS.test(name(0))) return true;
  if (RESUMERS.test(name(0))) return /^(step|next|throw|asyncGeneratorStep)$/.test(name(-1));
  if (name(0) === 'step') return RESUMERS.test(name(1)) || STARTERS.test(name(3));
  if (name(0) === 'adopt') return name(1) === 'step';
  // The executor of the function's promise, and in Babel the function that makes that promise.
  if (name(1) === 'Promise') return STARTERS.test(name(2)) || name(-2) === 'asyncGeneratorStep';
  return name(-1) === 'Promise' && name(-4) === 'asyncGeneratorStep';
}

export function learnHelpers(calls: readonly Call[]): void {
  if (examined.has(calls)) return;
  examined.add(calls);
  for (const [index, call] of calls.entries())
    if (call.functionKey && looksLikeHelper(calls, index)) helpers.add(call.functionKey);
}

export const isHelper = ({ functionKey }: Call): boolean => helpers.has(functionKey);

/** The async function that a helper works for. Only the stack of its first step shows it. */
export function compiledFunction(trace: Trace): Call | undefined {
  for (let step: Trace | undefined = trace; step; step = step.cause) {
    const call = step.calls.find((other) => isUserland(other) && !isHelper(other) && !other.isAsync);
    if (call) return call;
  }
  return undefined;
}
