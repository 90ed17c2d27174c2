import { createHook, type HookCallbacks } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { enterPromise, leavePromise } from './context';
import { recordFault } from './faults';
import { noteThen, observePromise, observeSettled } from './promises';
import type { Realm } from './realms';
import { observeResource, setAsyncIds } from './resources';

// The only file that talks to async_hooks and to V8's promise hooks. An error thrown in either ends the process.

let sawPromise = false;

function onResource(asyncId: number, type: string, triggerAsyncId: number, resource: object): void {
  if (type === 'PROMISE') {
    sawPromise = true;
    return;
  }
  try {
    setAsyncIds(asyncId, triggerAsyncId);
    observeResource(type, resource, onResource);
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

/** Installs the hooks, and gives the function that removes them. */
export function installHooks(): () => void {
  const hook = createHook({ init: onResource, trackPromises: false } as HookCallbacks).enable();
  sawPromise = false;
  void Promise.resolve();
  // Older Nodes ignore trackPromises, and in return keep track of the running promise for us.
  const jobs = sawPromise ? {} : { before: enterPromise, after: leavePromise };
  const stop = promiseHooks.createHook({ init: onPromise, settled: onSettled, ...jobs }) as () => void;
  return () => {
    stop();
    hook.disable();
    leavePromise();
  };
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
