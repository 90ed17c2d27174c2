import type { Frame } from '../model/resource';
import { isUserland, type Call } from './calls';
import { originalPosition } from './source-maps';
import type { Trace } from './trace';

const MOST_FRAMES = 40;

// What compilers put in a project's files to run async functions on older targets.
const COMPILER_HELPERS = /^(__awaiter|__generator|__async|_?asyncToGenerator|asyncGeneratorStep|_async_to_generator)$/;

/** The calls outside Node that led to a resource, followed back through async hops as far as the project. */
export function callsBehind(trace: Trace): Call[] {
  const found: Call[] = [];
  for (const { calls } of trace.chain()) {
    found.push(...calls.filter((call) => isUserland(call) && !COMPILER_HELPERS.test(call.name ?? '')));
    if (found.some(({ role }) => role === 'project')) break;
  }
  return found;
}

/** Whether the test tool made it for its own ends, as with a timeout or the compiler behind a loader. */
export function madeByRunner(calls: readonly Call[]): boolean {
  return calls.find((call) => call.package !== 'esbuild')?.role === 'runner';
}

/** The dependency that project code called. */
export function dependencyCalled(calls: readonly Call[]): string | undefined {
  const end = calls.findIndex(({ role }) => role !== 'dependency');
  return calls[(end < 0 ? calls.length : end) - 1]?.package;
}

export function framesOf(calls: readonly Call[]): Frame[] {
  const shown = calls.filter(({ role }) => role !== 'runner');
  // A long way through dependencies loses its middle, never the project's line.
  const excess = shown.findIndex(({ role }) => role === 'project') - MOST_FRAMES / 2;
  if (excess > 0) shown.splice(MOST_FRAMES / 4, excess);
  return shown.slice(0, MOST_FRAMES).map(toFrame);
}

function toFrame(call: Call): Frame {
  const { file, line, column } = call.role === 'project' ? originalPosition(call) : call;
  return {
    file,
    line,
    column,
    ...(call.name && { function: call.name }),
    ...(call.name && call.className && call.className !== 'Object' && { className: call.className }),
    ...(call.package && { package: call.package }),
  };
}
