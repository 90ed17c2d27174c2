import { createHook, executionAsyncResource, type AsyncHook, type HookCallbacks } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { enterCallback, noteSettled } from '../effects/late-turn';
import { evaluateApart } from '../origin/stacks';
import type { Realm } from '../ownership/realms';
import { safely } from '../running';
import { tracker, type Hooks } from '../tracker';
import { observeResource } from './resources';

// The only file that talks to async_hooks and to V8's promise hooks. An error thrown in either ends the process.

function onResource(_asyncId: number, type: string, triggerAsyncId: number, resource: object): void {
  if (type === 'PROMISE') {
    tracker.installation.sawPromise = true;
    return;
  }
  try {
    observeResource(type, resource, triggerAsyncId, onResource);
  } catch (error) {
    tracker.faults.record(error);
  }
}

function onPromise(promise: object, parent: object | undefined): void {
  try {
    tracker.promises.observeNew(promise, parent, onPromise);
  } catch (error) {
    tracker.faults.record(error);
  }
}

function onCallback(): void {
  if (tracker.lateWork.isActive) noteCallback(executionAsyncResource());
}

function onJob(promise: object): void {
  tracker.context.enterPromise(promise);
  if (tracker.lateWork.seesJobs) noteCallback(promise);
}

function noteCallback(resource: object): void {
  try {
    enterCallback(resource);
    tracker.lateWork.noteCallback(resource);
  } catch (error) {
    tracker.faults.record(error);
  }
}

function onSettled(promise: object): void {
  try {
    noteSettled(promise);
    tracker.promises.observeSettled(promise);
  } catch (error) {
    tracker.faults.record(error);
  }
}

// While any async hook follows promises, Node puts an id on each, at the latest when its job runs.
function othersFollowPromises(): boolean {
  const hasId = (promise: object): boolean => Object.getOwnPropertySymbols(promise).length > 0;
  return hasId(Promise.resolve()) || hasId(evaluateApart('Promise.resolve().then()') as object);
}

/**
 * Older Nodes ignore `trackPromises`, and make every promise in the process pay for any async hook. They subscribe
 * through the public `promiseHooks`, anew each time a hook is enabled, so we can decline for ourselves alone.
 */
function enableWithoutPromises(init: HookCallbacks['init']): AsyncHook {
  const hook = createHook({ init, before: onCallback, trackPromises: false } as HookCallbacks);
  if (othersFollowPromises()) return hook.enable();
  const subscribe = Reflect.get(promiseHooks, 'createHook');
  Reflect.set(promiseHooks, 'createHook', () => () => {});
  try {
    return hook.enable();
  } finally {
    Reflect.set(promiseHooks, 'createHook', subscribe);
  }
}

export function installHooks(): Hooks {
  const hook = enableWithoutPromises(onResource);
  tracker.installation.sawPromise = false;
  void Promise.resolve();
  let stop: (() => void) | undefined;
  const resume = (): void => {
    tracker.context.resume = undefined;
    // Once async hooks follow promises, they know which one is running, and go on doing so while ours is enabled.
    const jobs = tracker.installation.sawPromise
      ? {}
      : {
          before: onJob,
          after: () => tracker.context.leavePromise(),
        };
    stop = promiseHooks.createHook({ init: onPromise, settled: onSettled, ...jobs }) as () => void;
  };
  const rest = (): void => {
    stop?.();
    stop = undefined;
    tracker.context.leavePromise();
    tracker.context.resume = resume;
  };
  resume();
  return {
    rest,
    remove() {
      rest();
      hook.disable();
      tracker.context.resume = undefined;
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
      tracker.promises.noteThen();
      return read.call(this);
    },
  });
  return () => Reflect.defineProperty(Promise, Symbol.species, original);
}
