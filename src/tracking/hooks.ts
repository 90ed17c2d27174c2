import { createHook, type HookCallbacks } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { ambient, enterPromise, leavePromise } from './context';
import { recordFault, safely } from './faults';
import { noteThen, observePromise, observeSettled } from './promises';
import type { Realm } from './realms';
import { observeResource } from './resources';

// The only file that talks to async_hooks and to V8's promise hooks. An error thrown in either ends the process.

let sawPromise = false;

function onResource(_asyncId: number, type: string, triggerAsyncId: number, resource: object): void {
  if (type === 'PROMISE') {
    sawPromise = true;
    return;
  }
  try {
    observeResource(type, resource, triggerAsyncId, onResource);
  } catch (error) {
    recordFault(error);
  }
}

function onPromise(promise: object, parent: object | undefined): void {
  try {
    observePromise(promise, parent, onPromise);
  } catch (error) {
    recordFault(error);
  }
}

function onSettled(promise: object): void {
  try {
    observeSettled(promise);
  } catch (error) {
    recordFault(error);
  }
}

export interface Hooks {
  /** Turns the promise hooks off until code runs in a scope again. A runner makes a hundred promises between two tests. */
  rest(): void;
  remove(): void;
}

export function installHooks(): Hooks {
  const hook = createHook({ init: onResource, trackPromises: false } as HookCallbacks).enable();
  sawPromise = false;
  void Promise.resolve();
  // Older Nodes ignore trackPromises, and in return keep track of the running promise for us.
  const jobs = sawPromise ? {} : { before: enterPromise, after: leavePromise };
  const callbacks = { init: onPromise, settled: onSettled, ...jobs };
  let stop: (() => void) | undefined;
  const resume = (): void => {
    ambient.resume = undefined;
    stop = promiseHooks.createHook(callbacks) as () => void;
  };
  const rest = (): void => {
    stop?.();
    stop = undefined;
    leavePromise();
    ambient.resume = resume;
  };
  resume();
  return {
    rest,
    remove() {
      rest();
      hook.disable();
      ambient.resume = undefined;
    },
  };
}

/** node:test's tests, suites and hooks are asynchronous resources, which is the only way to get hold of one. */
export function onNextNodeTest(listener: (test: object) => void): void {
  const init = (_id: number, type: string, _trigger: number, resource: object): void => {
    if (type !== 'Test') return;
    hook.disable();
    safely(() => listener(resource));
  };
  const hook = createHook({ init, trackPromises: false } as HookCallbacks).enable();
}

/** `then` reads `Symbol.species` and `await` does not. This getter answers as the built-in one does. */
export function watchThen({ Promise }: Realm): () => void {
  const original = Object.getOwnPropertyDescriptor(Promise, Symbol.species);
  // eslint-disable-next-line @typescript-eslint/unbound-method -- called with its receiver below
  const read = original?.get;
  if (!read || !original.configurable) return () => {};
  Object.defineProperty(Promise, Symbol.species, {
    get(this: unknown): unknown {
      noteThen();
      return read.call(this);
    },
  });
  return () => Reflect.defineProperty(Promise, Symbol.species, original);
}
