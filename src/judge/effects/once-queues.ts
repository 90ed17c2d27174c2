import { context, currentScope, patchMethod, traceHere, type Method, type Scope, type Trace } from '../../track';

// A value that a test queues on a shared mock, and does not use, is given to whoever calls that next.

const watched = new WeakSet<object>();
/** By the test that was given them, where such values were queued. */
const staleValues = new WeakMap<Scope, Trace[]>();

export const staleValuesGivenTo = (test: Scope): readonly Trace[] => staleValues.get(test) ?? [];

function noting(trace: Trace, implementation: Method): Method {
  function noteUse(): void {
    const test = context.runningScope;
    if (test && trace.scope?.phase === 'ended') staleValues.set(test, [...staleValuesGivenTo(test), trace]);
  }
  return new Proxy(implementation, {
    apply: (target, receiver, args) => (noteUse(), Reflect.apply(target, receiver, args)),
    construct: (target, args, newTarget) => (noteUse(), Reflect.construct(target, args, newTarget) as object),
  });
}

/** In Vitest and Jest, every method that ends in `Once` goes through this one. */
export function watchOnceQueue(mock: unknown): void {
  if (typeof mock !== 'function' || watched.has(mock)) return;
  watched.add(mock);
  patchMethod('mocks', mock, 'mockImplementationOnce', (queue, receiver, [implementation], wrapper) => {
    const isOfTest = currentScope()?.type === 'test' && typeof implementation === 'function';
    return queue.call(
      receiver,
      isOfTest ? noting(traceHere(wrapper, undefined, 8), implementation as Method) : implementation,
    );
  });
}

/** One that a test makes is its own. */
export const watchIfShared = (mock: unknown): void =>
  currentScope()?.type === 'file' ? watchOnceQueue(mock) : undefined;
