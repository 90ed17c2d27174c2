import { liveProcess, process } from '../base/builtins';
import { siteOf, type Resource } from '../base/resource';
import { factsOf } from '../kinds';
import { keepingAlive, whyReport } from '../judge';
import { warn } from '../report/warn';
import { after, EVERYTHING, hasOpen, ledger, now, runAsDetector, safely } from '../track';

// A process ends within moments of its last test. Vitest allows its own teardown ten seconds, and so do we.
const FIRST_REPORT = 1500;
const GIVE_UP = 10_000;
const LOOK_EVERY = 500;
// While a teardown may still be at work, the process is only reported, and late.
const DOUBTFUL_REPORT = 30_000;

export interface HangWatchOptions {
  /** What to call the process, such as `Jest`. */
  readonly subject: string;
  /** Whether the user's hooks and teardowns are known to be over. Until they are, the clock does not run. */
  isTornDown(): boolean;
  /** Milliseconds after which the runner gives up on closing, and exits. */
  readonly patience?: number | undefined;
  /** Called once: with what holds the process if it cannot end, and with nothing if it does. Gives whether to end it. */
  conclude(holders: readonly Resource[] | undefined): boolean;
}

function report(subject: string, holders: readonly Resource[]): string {
  if (holders.length > 0) return `haveleaked: the tests are over, but ${whyReport(subject, holders)}\n`;
  const types = [...new Set(process.getActiveResourcesInfo())].join(', ');
  return `haveleaked: the tests are over, but something that was opened before tracking began keeps ${subject} running (${types}). To see its line, run the same command under: haveleaked why --after 30s --`;
}

/** Call it when the last test is over. If the process then does not end, it says what holds it. Gives the cancel. */
export function watchForHang(watch: HangWatchOptions): () => void {
  const holdersNow = (): Resource[] => keepingAlive().filter(({ id }) => id !== 'socket:stdin');
  const began = now();
  const lastSerial = ledger.latestSerial();
  const earlier = new Set(hasOpen(EVERYTHING) ? holdersNow().map(siteOf) : []);
  // While something is opened or closed, as by a reporter that uploads its results, the process is not stuck.
  const isAtWork = (resource: Resource): boolean => {
    const { isClosing, serial = 0 } = factsOf(resource) ?? {};
    return isClosing === true || (serial > lastSerial && !earlier.has(siteOf(resource)));
  };
  let [clockStart, stuckSince, hasReported] = [began, began, false];
  let hasRunDry = false;
  const onDry = (): boolean => (hasRunDry = true);
  let cancelLook = (): void => {};
  const say = (holders: readonly Resource[], remark: string = ''): void => {
    if (!hasReported) warn(report(watch.subject, holders) + remark);
    hasReported = true;
  };
  const cancel = (): void => {
    cancelLook();
    process.off('exit', onExit);
    process.off('beforeExit', onDry);
  };
  function look(): void {
    if (!watch.isTornDown()) {
      clockStart = stuckSince = now();
      if (now() - began >= DOUBTFUL_REPORT)
        say(holdersNow(), '\nA teardown may still be at work, so the process is not ended.');
      return lookLater();
    }
    const holders = holdersNow();
    if (holders.some(isAtWork)) stuckSince = now();
    if (now() - stuckSince >= FIRST_REPORT || now() - clockStart >= GIVE_UP) say(holders);
    if (now() - stuckSince < GIVE_UP) return lookLater();
    cancel();
    if (!watch.conclude(holders)) return;
    // Mocha sets its own code as the process exits.
    process.once('exit', () => (liveProcess.exitCode ||= 1));
    process.exit();
  }
  function lookLater(): void {
    cancelLook = after(LOOK_EVERY, () => safely(look), { keepAlive: false });
  }
  // The runner may give up before we do.
  function onExit(): void {
    let holders: Resource[] = [];
    if (watch.isTornDown() && now() - clockStart >= FIRST_REPORT / 2) safely(() => (holders = holdersNow()));
    // Our clock starts a moment after the runner's, and only once its teardowns are over.
    const hasGivenUp = watch.isTornDown() && !hasRunDry && now() - began >= (watch.patience ?? Infinity) * 0.9;
    const hangs = holders.length > 0 || hasGivenUp;
    if (hangs) say(holders);
    if (watch.conclude(hangs ? holders : undefined)) liveProcess.exitCode ||= 1;
  }
  runAsDetector(() => (process.on('exit', onExit), process.on('beforeExit', onDry)));
  // A runner may need a first question to begin watching for the answer.
  watch.isTornDown();
  lookLater();
  return cancel;
}
