import {
  appendFileSync,
  join,
  JSON,
  liveProcess,
  process,
  renameSync,
  SIGNALS,
  writeFileSync,
} from '../../base/builtins';
import { keepingAlive, leftAtExit, whereItWaits } from '../../judge';
import { formatWaits } from '../../report/unfinished';
import { beforeCalls, carry, onExit, runAsDetector, safely, Scope } from '../../track';
import { reportFileOf, TRACKED_FILE, type ServiceReport } from './protocol';

// The part of `verifyShutdown` that runs in each Node process of the service.

/** What these have open is theirs, and not the service's. */
const LAUNCHERS =
  /[\\/](npm|npx|yarn|pnpm|corepack|nodemon|cross-env|tsx)(-cli|-[\d.]+)?(\.[cm]?js)?$|[\\/]tsx[\\/]dist[\\/]cli\.mjs$/;

/** Gives the function that answers a question. That takes the place where the process is busy, if it is. */
export function reportShutdown(folder: string, stopSignal: NodeJS.Signals): (busy?: string) => void {
  const isLauncher = LAUNCHERS.test(process.argv[1] ?? '');
  const handler = Object.assign(new Scope('unowned'), { recordsPromises: false });
  let hasRunDry = false;

  function report(occasion: ServiceReport['occasion'], busy?: string): void {
    const { leaks, processes } = leftAtExit();
    const waits = occasion === 'asked' && !busy ? whereItWaits(handler) : [];
    const content: ServiceReport = {
      occasion,
      leaks: occasion === 'end' ? [] : occasion === 'asked' ? keepingAlive() : leaks,
      processes,
      explanation: busy ? `It ${busy}` : formatWaits(`Its handler of ${stopSignal} is waiting at:`, waits),
    };
    const file = reportFileOf(folder, process.pid);
    writeFileSync(`${file}.draft`, JSON.stringify(isLauncher ? { ...content, leaks: [], processes: [] } : content));
    renameSync(`${file}.draft`, file);
  }
  const tryToReport = (occasion: ServiceReport['occasion'], busy?: string): void =>
    runAsDetector(() => safely(() => report(occasion, busy)));

  // It comes first and leaves at once, so the service's own listeners find things as they would be without it.
  function onStop(): void {
    process.off(stopSignal, onStop);
    if (process.listenerCount(stopSignal) > 0) return carry(handler.root);
    tryToReport('signal');
    process.kill(process.pid, stopSignal);
  }
  process.prependListener(stopSignal, onStop);
  // A handler may end by sending itself the signal again.
  beforeCalls('process.kill', liveProcess, '_kill', (_, [pid, signal]) => {
    const isFatal = signal === SIGNALS[stopSignal] && process.listenerCount(stopSignal) === 0;
    if (pid === process.pid && isFatal) tryToReport('signal');
  });
  process.on('beforeExit', () => (hasRunDry = true));
  onExit(() => tryToReport(hasRunDry ? 'end' : 'exit'));
  if (!isLauncher) safely(() => appendFileSync(join(folder, TRACKED_FILE), `${process.pid}\n`));
  return (busy) => tryToReport('asked', busy);
}
