import { createContext, runInContext, type Context } from 'node:vm';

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

/** Evaluates code in our own realm, whose promise jobs run before it returns. */
export const evaluateApart = (source: string): unknown =>
  runInContext(source, (realm ??= createContext(undefined, { microtaskMode: 'afterEvaluate' })));

let capture: Capture | undefined;

/** A stack holds the `this` and the function of each frame until it is read, and reading costs several times the capture. */
export const retention = { readsAtOnce: false };

export function captureStack(depth: number, boundary: Boundary): RawStack {
  capture ??= evaluateApart(CAPTURE_SOURCE) as Capture;
  return capture(depth, boundary);
}
