import { holderOf } from '../../base/peek';
import {
  afterCalls,
  announceCallback,
  currentTrace,
  ledger,
  patchMethod,
  runAsDetector,
  runWith,
  traceHere,
  undoAll,
  type Around,
  type Family,
  type Method,
  type Undo,
} from '../../track';
import { documentOf, readGlobal } from '../shared';
import { noteTimerRun, noteTimerSet } from './grace';

/** A frame that was asked for, and has neither come nor been cancelled. */
export interface AnimationFrame {
  isPending: boolean;
}

export const FRAME_LENGTH = 17;
export const ANIMATION_FRAMES: Family<AnimationFrame> = { isOpen: (frame) => frame.isPending };

/** jsdom runs the frames of all tests from one interval, which would be its first caller's. */
export function followAnimationFrames(window: object): Undo {
  // The frames of a fake clock are not real.
  if (!documentOf(window) || holderOf(readGlobal(window, 'requestAnimationFrame'), 'clock')) return () => {};
  const frames = new Map<unknown, AnimationFrame>();
  const request: Around = (original, receiver, args, wrapper) => {
    const [callback] = args;
    const cause = currentTrace();
    if (typeof callback !== 'function' || !cause) return Reflect.apply(original, receiver, args);
    const trace = traceHere(wrapper, cause);
    const frame = { isPending: true };
    function onFrame(this: unknown, ...times: unknown[]): unknown {
      frames.delete(id);
      frame.isPending = false;
      noteTimerRun(frame, FRAME_LENGTH, trace);
      return runWith(announceCallback(frame, trace), () => Reflect.apply(callback as Method, this, times));
    }
    const id = runAsDetector(() => Reflect.apply(original, receiver, [onFrame]));
    frames.set(id, frame);
    ledger.track(ANIMATION_FRAMES, frame, trace);
    noteTimerSet(frame, FRAME_LENGTH, trace);
    return id;
  };
  return undoAll([
    patchMethod('animation frames', window, 'requestAnimationFrame', request),
    afterCalls('animation frames', window, 'cancelAnimationFrame', (_, [id]) => {
      const frame = frames.get(id);
      if (frame) frame.isPending = false;
      frames.delete(id);
    }),
  ]);
}
