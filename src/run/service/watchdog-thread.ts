import { Session } from 'node:inspector';
import { workerData } from 'node:worker_threads';
import { process, setTimeout, statSync } from '../../base/builtins';
import type { WatchdogData } from './watchdog';

// The thread that notices when the main one does not answer. It talks to that one's inspector directly, so no port opens.

const LOOK_EVERY = 300;
const MOST_SAMPLES = 40;

const { questionsFile, deadline = Infinity, answers, expression } = workerData as WatchdogData;
const began = process.uptime();
const sleep = (delay: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, delay));
const questionsInFile = (): number => statSync(questionsFile, { throwIfNoEntry: false })?.size ?? 0;
const earlier = questionsInFile();

const isUnanswered = (): boolean =>
  questionsInFile() - earlier + Number((process.uptime() - began) * 1000 >= deadline) > Atomics.load(answers, 0);

/** V8 interrupts the running code to evaluate the expression on top of its stack. */
async function interrupt(): Promise<void> {
  const session = new Session();
  session.connectToMainThread();
  for (let sample = 1; sample <= MOST_SAMPLES && isUnanswered(); sample++) {
    session.post('Runtime.evaluate', { expression: `${expression}(${sample === MOST_SAMPLES})` });
    await sleep(10);
  }
  session.disconnect();
}

async function watch(): Promise<void> {
  for (let wasUnanswered = false; ; wasUnanswered = isUnanswered()) {
    await sleep(LOOK_EVERY);
    if (wasUnanswered && isUnanswered()) await interrupt();
  }
}

void watch();
