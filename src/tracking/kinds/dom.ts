import { types } from 'node:util';
import { holderOf, peek } from '../../model/peek';
import { afterMethod, undoAll, wrapMethod, type Around, type Method } from '../hooks/wrap-method';
import type { Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import type { Realm } from '../ownership/realms';
import { currentTrace, runAsDetector, runWith, safely, traceHere } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import { className, listenersOn, trackListener, visitingTest } from './added-listeners';
import { readGlobal } from './globals';
import type { AddedListener } from './records';

// The listeners and animation frames of jsdom and happy-dom.

interface Window {
  readonly document?: {
    readonly defaultView?: object;
    readonly documentElement?: object;
    readonly head?: object;
    readonly body?: object;
  };
  readonly addEventListener?: Method;
}

interface ListenerOptions {
  readonly capture?: boolean;
  readonly once?: boolean;
  readonly signal?: AbortSignal;
}

interface DomListener extends AddedListener {
  readonly capture: boolean;
  detach(): void;
}

/** A frame that was asked for, and has neither come nor been cancelled. */
export interface AnimationFrame {
  isPending: boolean;
}

export const FRAME_LENGTH = 17;
export const ANIMATION_FRAMES: Family<AnimationFrame> = { isOpen: (frame) => frame.isPending };

const optionsIn = (given: unknown): ListenerOptions =>
  typeof given === 'object' && given
    ? Object.fromEntries(['capture', 'once', 'signal'].map((key) => [key, peek(given, key)]))
    : { capture: Boolean(given) };

function watchDomListeners(window: Window, prototype: object): Undo {
  const { document } = window;
  // A runner copies the window's methods to the global object, so one call may pass two wrappers.
  let depth = 0;
  function lastingName(target: object | undefined): string | undefined {
    if (!target || target === window || readGlobal(target, 'document') === document) return 'window';
    if (target === document) return 'document';
    const part = (['documentElement', 'head', 'body'] as const).find((name) => document?.[name] === target);
    // An element may be the test's own, and React adds a hundred listeners to each root.
    return part ? `document.${part}` : types.isProxy(target) || holderOf(target, 'nodeType') ? undefined : '';
  }
  const find = (target: object, [type, listener, options]: unknown[]): DomListener | undefined =>
    (listenersOn(target) as DomListener[]).find(
      (added) =>
        added.event === type &&
        added.listener.deref() === listener &&
        added.capture === Boolean(optionsIn(options).capture) &&
        added.isAttached(),
    );
  function follow(
    target: object,
    name: string,
    args: unknown[],
    trace: Trace,
    call: (method: 'add' | 'remove', args: unknown[]) => void,
  ): void {
    const [event, { capture = false, once, signal }] = [String(args[0]), optionsIn(args[2])];
    let isAttached = true;
    // The user's listener stays as it is. One of ours, right behind it, tells when it has been called.
    const witness = (): void => {
      tracker.lateWork.noteRun(added, currentTrace()?.scope);
      if (once) added.detach();
    };
    const added: DomListener = {
      target,
      event,
      listener: new WeakRef(args[1] as object),
      api: 'dom',
      targetName: name || className(target),
      outlivesTest: name !== '',
      capture: Boolean(capture),
      isAttached: () => isAttached && !signal?.aborted,
      watchCalls: () => {},
      detach() {
        isAttached = false;
        call('remove', [event, witness, capture]);
      },
    };
    call('add', [event, witness, signal ? { capture, signal } : capture]);
    trackListener(added, trace);
  }
  function watch(owner: object): Undo {
    const originals = {
      add: Reflect.get(owner, 'addEventListener') as Method,
      remove: Reflect.get(owner, 'removeEventListener') as Method,
    };
    const outermost =
      (observe: (target: object, name: string, receiver: object, args: unknown[], wrapper: Method) => void): Around =>
      (original, receiver, args, wrapper) => {
        depth++;
        try {
          const result = Reflect.apply(original, receiver, args);
          const name = depth === 1 && typeof args[0] === 'string' && args[1] ? lastingName(receiver) : undefined;
          if (name !== undefined)
            safely(() =>
              observe(name === 'window' ? (document?.defaultView ?? window) : receiver, name, receiver, args, wrapper),
            );
          return result;
        } finally {
          depth--;
        }
      };
    const quietly =
      (receiver: object) =>
      (method: 'add' | 'remove', args: unknown[]): void => {
        depth++;
        safely(() => Reflect.apply(originals[method], receiver, args));
        depth--;
      };
    return undoAll([
      wrapMethod(
        owner,
        'addEventListener',
        outermost((target, name, receiver, args, wrapper) => {
          const context = visitingTest(target);
          if (context && !find(target, args) && !optionsIn(args[2]).signal?.aborted)
            follow(target, name, args, traceHere(wrapper, context), quietly(receiver));
        }),
      ),
      wrapMethod(
        owner,
        'removeEventListener',
        outermost((target, _name, _receiver, args) => find(target, args)?.detach()),
      ),
    ]);
  }
  const hasOwnCopy = window.addEventListener !== Reflect.get(prototype, 'addEventListener');
  return undoAll([watch(prototype), hasOwnCopy ? watch(window) : undefined]);
}

/** jsdom runs the frames of all tests from one interval, which would be its first caller's. */
function watchAnimationFrames(window: object): Undo {
  const frames = new Map<unknown, AnimationFrame>();
  const request: Around = (original, receiver, args, wrapper) => {
    const [callback] = args;
    const context = currentTrace();
    if (typeof callback !== 'function' || !context) return Reflect.apply(original, receiver, args);
    const trace = traceHere(wrapper, context);
    const frame = { isPending: true };
    function onFrame(this: unknown, ...times: unknown[]): unknown {
      frames.delete(id);
      frame.isPending = false;
      tracker.lateWork.noteTimerRun(frame, FRAME_LENGTH, trace.scope);
      return runWith(trace, () => Reflect.apply(callback as Method, this, times));
    }
    const id = runAsDetector(() => Reflect.apply(original, receiver, [onFrame]));
    frames.set(id, frame);
    tracker.ledger.track(ANIMATION_FRAMES, frame, trace);
    tracker.lateWork.noteTimerSet(frame, FRAME_LENGTH, trace.scope);
    return id;
  };
  return undoAll([
    wrapMethod(window, 'requestAnimationFrame', request),
    afterMethod(window, 'cancelAnimationFrame', (_, [id]) => {
      const frame = frames.get(id);
      if (frame) frame.isPending = false;
      frames.delete(id);
    }),
  ]);
}

export function watchDom(realm: Realm): Undo | undefined {
  const window = realm as Window;
  const prototype = holderOf(readGlobal(realm, 'document'), 'addEventListener');
  if (!prototype) return undefined;
  // The frames of a fake clock are not real.
  const isFaked = holderOf(readGlobal(realm, 'requestAnimationFrame'), 'clock');
  return undoAll([watchDomListeners(window, prototype), isFaked ? undefined : watchAnimationFrames(window)]);
}
