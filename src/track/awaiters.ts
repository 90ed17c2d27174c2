import { captureStack, evaluateApart, runApart, type Boundary, type RawStack } from './stacks';

// V8 builds an async stack by following who waits on the running job's promise. A `then` whose result is made to be the
// awaited promise leads it there. That promise is not touched, and the helper never settles, so no handler runs for it.
const ASK_SOURCE = `
'use strict';
(awaited, takeStack) => {
  const nothing = () => {};
  const helper = Promise.resolve().then(function look() {
    takeStack(look);
    return new Promise(nothing);
  });
  helper.constructor = { [Symbol.species]: function (executor) { executor(nothing, nothing); return awaited; } };
  helper.then(nothing);
}`;
const STACK_DEPTH = 64;

let ask: ((awaited: object, takeStack: (boundary: Boundary) => void) => void) | undefined;

/** Beneath the helper's job lies our own call, and whatever has made that. */
const asyncPartOf = (whole: RawStack): RawStack => ({
  get stack() {
    return whole.stack.filter((site) => site.isAsync());
  },
});

/**
 * Gives, for each promise, the stack of those who await it. It is empty if several do. After this, the rest of a running
 * promise job has no async frames in its stacks, so call it in a job of our own or outside all.
 */
export function findAwaiters(promises: readonly object[]): RawStack[] {
  const stacks: RawStack[] = [];
  if (promises.length === 0) return stacks;
  ask ??= evaluateApart(ASK_SOURCE) as typeof ask;
  runApart(() =>
    promises.forEach((awaited) => ask?.(awaited, (look) => stacks.push(asyncPartOf(captureStack(STACK_DEPTH, look))))),
  );
  evaluateApart('');
  return stacks;
}
