import { Worker } from 'node:worker_threads';
import { join } from '../../base/builtins';
import { printable } from '../../base/text';
import { formatWait } from '../../report/unfinished';
import { sourceLines } from '../../base/read-text';
import {
  callsAbove,
  captureStack,
  context,
  framesOf,
  isUserland,
  parseStack,
  runAsDetector,
  safely,
} from '../../track';
import { QUESTIONS_FILE, type WhyInstructions } from './protocol';

export interface WatchdogData {
  readonly questionsFile: string;
  readonly deadline: number | undefined;
  /** How many questions the main thread has answered. */
  readonly answers: Int32Array;
  /** The function to call in it, when it does not. */
  readonly expression: string;
}

const KEY = 'haveleaked.busy';
const STACK_DEPTH = 32;

/**
 * Has `onBusy` told where the main thread is, if it is too busy to answer a question. Gives the function to call for each
 * question that it does get to, which says whether that still needs an answer.
 */
export function watchForBusyLoop({ folder, after }: WhyInstructions, onBusy: (where: string) => void): () => boolean {
  const answers = new Int32Array(new SharedArrayBuffer(4));
  let answeredWhileBusy = 0;

  function sample(isLast: boolean): void {
    const calls = parseStack(captureStack(STACK_DEPTH, sample)).filter(
      (call) => isUserland(call) && call.role !== 'runner' && !call.file.startsWith('evalmachine'),
    );
    const above = callsAbove(calls).length;
    // Between two jobs of a loop of awaits, there is no stack.
    if (above === calls.length && !isLast) return;
    Atomics.add(answers, 0, 1);
    answeredWhileBusy++;
    const frames = framesOf(
      above === calls.length ? calls.slice(0, 1) : calls.filter(({ role }) => role === 'project'),
    );
    const source = frames[0] && sourceLines(frames[0].file)[frames[0].line - 1]?.trim();
    const test = context.runningScope?.owner?.test;
    const heading = `is busy${test === undefined ? '' : ` in "${printable(test)}"`}, and does not let the event loop turn`;
    onBusy(
      frames.length > 0
        ? `${heading}. It is at:\n\n${formatWait({ frames, source: source ?? '', waitsFor: [] })}`
        : heading,
    );
  }
  Object.defineProperty(globalThis, Symbol.for(KEY), { value: (isLast: boolean) => safely(() => sample(isLast)) });

  const workerData: WatchdogData = {
    questionsFile: join(folder, QUESTIONS_FILE),
    deadline: after,
    answers,
    expression: `globalThis[Symbol.for('${KEY}')]`,
  };
  // This file is built into dist/lib. Without a thread, as under the permission model, a busy loop gets no line.
  runAsDetector(() =>
    safely(() =>
      new Worker(join(__dirname, 'watchdog.js'), { workerData, execArgv: [], env: {} }).on('error', () => {}).unref(),
    ),
  );
  return () => {
    if (answeredWhileBusy > 0) return (answeredWhileBusy--, false);
    return Atomics.add(answers, 0, 1) >= 0;
  };
}
