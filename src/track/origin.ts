import { isBrowser, libraryOf } from '../base/libraries';
import type { Frame } from '../base/resource';
import { isUserland, type Call } from './calls';
import { isHelper, learnHelpers } from './compiled-async';
import { originalPosition } from './source-maps';
import type { Trace } from './trace';

const MOST_FRAMES = 40;

const isProjects = ({ role }: Call): boolean => role === 'project';

/** The nearest call in the project's own code. */
export const projectCall = (calls: readonly Call[]): Call | undefined => calls.find(isProjects);

/**
 * Outside every guard, the runner's own callbacks have traces too, and join each test to the one before. What has led up
 * to one of those is no part of the way to a resource.
 */
const isRunnersStep = (link: Trace): boolean =>
  link.scope?.type === 'unowned' && link.calls.some(isUserland) && madeByRunner(userland(link));

/** The calls outside Node that led to a resource, followed back through async hops as far as the project. */
export function callsBehind(trace: Trace): Call[] {
  const found: Call[] = [];
  for (const link of trace.chain()) {
    // What a handler opens is not the doing of the line that began to listen.
    if (link !== trace && link.endpoint === 'server') break;
    if (isRunnersStep(link)) return found.length > 0 ? found : userland(link);
    found.push(...userland(link));
    const index = found.findIndex(isProjects);
    const nearest = found[index];
    if (!nearest) continue;
    if (nearest.isAsync && index > 0) found[index] = startingCall(link, nearest) ?? nearest;
    return found;
  }

  const waiter = trace.waits?.flatMap(({ calls }) => calls).find(isProjects);
  const standIn = waiter ?? trace.scope?.lastResort?.calls.find(isProjects);
  return standIn && found.length > 0 ? [...found, standIn] : found;
}

function userland({ calls }: Trace): Call[] {
  learnHelpers(calls);
  return calls.filter((call) => isUserland(call) && !isHelper(call));
}

/** Where the function that now waits for a dependency's work started it. */
function startingCall(trace: Trace, waiter: Call): Call | undefined {
  for (const link of trace.chain()) {
    const calls = userland(link);
    const index = calls.findIndex(({ role, isAsync }) => role === 'project' && !isAsync);
    if (index >= 0) return index > 0 && calls[index]?.functionKey === waiter.functionKey ? calls[index] : undefined;
  }
  return undefined;
}

/** Whether the test tool made it for its own ends, as with a timeout or the compiler behind a loader. */
export function madeByRunner(calls: readonly Call[]): boolean {
  // Under a simulated browser, a runner may set its timers through the window.
  const outsideBrowser = calls.filter((call) => !isBrowser(call.package));
  const caller = outsideBrowser.find((call) => !libraryOf(call.package)?.servesRunners);
  return caller ? caller.role === 'runner' : outsideBrowser.length > 0;
}

export const MODULE_LOADERS =
  /^node:internal\/modules\/|[\\/](jest-runtime|vite-node)[\\/]|[\\/]module-(runner|evaluator)\.js$/;

/** Whether a module made it as it loaded, which happens once. */
export function madeWhileLoading(trace: Trace): boolean {
  return (
    trace.scope?.isTopLevel === true || trace.calls.some(({ file, isAsync }) => !isAsync && MODULE_LOADERS.test(file))
  );
}

/** The dependency that project code called. */
export const dependencyCalled = (calls: readonly Call[]): string | undefined =>
  callsAbove(calls, ({ role }) => role !== 'dependency').at(-1)?.package;

/** The calls by which the test itself led to a resource, unless `calls` has them. */
export function testsOwnCalls(trace: Trace, calls: readonly Call[]): Call[] {
  const file = trace.scope?.owner?.file;
  if (calls.some((call) => call.file === file)) return [];
  let earliest: Call[] = [];
  for (const link of trace.chain()) {
    const isBeforeTest = trace.scope?.type === 'unowned' && (link.period < trace.period || isRunnersStep(link));
    if (isBeforeTest || (link !== trace && link.endpoint === 'server')) break;
    const projects = userland(link).filter(isProjects);
    const own = projects.filter((call) => call.file === file);
    if (own.length > 0) return own;
    if (projects.length > 0) earliest = projects;
  }
  return earliest.slice(-1).filter((call) => !calls.includes(call));
}

/** Unless they are `mapped`, their positions are those in the code that runs, which takes no source map. */
export function framesOf(calls: readonly Call[], mapped: boolean = true): Frame[] {
  const shown = calls.filter(({ role }) => role !== 'runner');
  // A long way through dependencies loses its middle, never the project's line.
  const excess = shown.findIndex(isProjects) - MOST_FRAMES / 2;
  if (excess > 0) shown.splice(MOST_FRAMES / 4, excess);
  return shown.slice(0, MOST_FRAMES).map((call) => toFrame(call, mapped));
}

function toFrame(call: Call, mapped: boolean): Frame {
  const { file, line, column } = mapped && call.role === 'project' ? originalPosition(call) : call;
  const frame: { -readonly [Key in keyof Frame]: Frame[Key] } = { file, line, column };
  if (call.name) frame.function = call.name;
  if (call.name && call.className && call.className !== 'Object') frame.className = call.className;
  if (call.package) frame.package = call.package;
  return frame;
}

/** Whether a dependency made it, and not project code itself. */
export const isDependencys = (calls: readonly Call[]): boolean =>
  calls.find((call) => !isBrowser(call.package))?.role === 'dependency';

export const hasProject = (calls: readonly Call[]): boolean => calls.some(({ role }) => role === 'project');

/** Whether project code made it by itself. */
export const isProjectsOwn = (calls: readonly Call[] = []): boolean =>
  calls.find((call) => !isBrowser(call.package))?.role === 'project';

/** The calls on top of the first that fits, or all of them if none does. */
export function callsAbove(calls: readonly Call[], fits: (call: Call) => boolean = isProjects): readonly Call[] {
  const end = calls.findIndex(fits);
  return end < 0 ? calls : calls.slice(0, end);
}

/** Whether the resource's own stack passes through one of Node's modules. */
export const passesThrough = ({ calls }: Pick<Trace, 'calls'>, module: RegExp): boolean =>
  callsAbove(calls).some(({ file }) => module.test(file));

/** Whether a function of the runner's with such a name has led to it, as one that sets up a fixture does. */
export const madeInRunners = (trace: Trace, functionName: RegExp): boolean =>
  [...trace.chain()].some(({ calls }) =>
    calls.some(({ role, name }) => role === 'runner' && functionName.test(name ?? '')),
  );
