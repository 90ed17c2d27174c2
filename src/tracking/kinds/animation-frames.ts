import { holderOf } from '../../model/peek';
import { afterMethod, undoAll, wrapMethod, type Around, type Method } from '../hooks/wrap-method';
import type { Family } from '../ownership/ledger';
import { currentTrace, runAsDetector, runWith, traceHere } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import { readGlobal } from './globals';

/** A frame that was asked for, and has neither come nor been cancelled. */
export interface AnimationFrame {
  isPending: boolean;
}

export const FRAME_LENGTH = 17;
export const ANIMATION_FRAMES: Family<AnimationFrame> = { isOpen: (frame) => frame.isPending };

/** jsdom runs the frames of all tests from one interval, which would be its first caller's. */
export function watchAnimationFrames(window: object): Undo | undefined {
  // The frames of a fake clock are not real.
  if (holderOf(readGlobal(window, 'requestAnimationFrame'), 'clock')) return undefined;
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
