import { createContext, Script, type Context } from 'node:vm';

/** A captured stack. V8 does the costly formatting only when `stack` is first read. */
export interface RawStack {
  readonly stack: NodeJS.CallSite[];
}

/** Frames above the latest call of this function are left out. */
export type Boundary = (...args: never[]) => unknown;

type Capture = (depth: number, boundary: Boundary) => RawStack;

// A realm of our own has its own Error, so the user's stackTraceLimit and prepareStackTrace are neither used nor changed.
const CAPTURE_SOURCE = `
  'use strict';
  const { Error } = globalThis;
  Error.prepareStackTrace = (_, sites) => sites;
  (depth, boundary) => {
    const holder = {};
    Error.stackTraceLimit = depth;
    Error.captureStackTrace(holder, boundary);
    return holder;
  }`;

let realm: Context | undefined;
const scripts = new Map<string, Script>();

const APART = Symbol.for('haveleaked.apart');
if (!(APART in globalThis)) Object.defineProperty(globalThis, APART, { value: { isRunning: false } });

/** Our hooks pay no heed to the promises of that realm, and neither do those of another installed version. */
export const apart = Reflect.get(globalThis, APART) as { isRunning: boolean };

export function runApart<T>(work: () => T): T {
  const wasRunning = apart.isRunning;
  apart.isRunning = true;
  try {
    return work();
  } finally {
    apart.isRunning = wasRunning;
  }
}

/** Evaluates code in our own realm, whose promise jobs run before it returns. */
export function evaluateApart(source: string): unknown {
  const script = scripts.get(source) ?? new Script(source, { filename: __filename });
  scripts.set(source, script);
  return runApart((): unknown =>
    script.runInContext((realm ??= createContext(undefined, { microtaskMode: 'afterEvaluate' }))),
  );
}

let capture: Capture | undefined;

/** A stack holds the `this` and the function of each frame until it is read, and reading costs several times the capture. */
export const retention = { readsAtOnce: false };

export function captureStack(depth: number, boundary: Boundary): RawStack {
  capture ??= evaluateApart(CAPTURE_SOURCE) as Capture;
  return capture(depth, boundary);
}

/** The frames of an error of this realm whose stack nobody has read yet. It reads as usual afterwards. */
export function stackOfError(error: Error): RawStack {
  const own = Reflect.getOwnPropertyDescriptor(Error, 'prepareStackTrace');
  let stack: NodeJS.CallSite[] = [];
  Error.prepareStackTrace = (_, sites) => ['Error', ...(stack = sites).map(String)].join('\n    at ');
  void error.stack;
  if (own) Reflect.defineProperty(Error, 'prepareStackTrace', own);
  else Reflect.deleteProperty(Error, 'prepareStackTrace');
  return { stack };
}
