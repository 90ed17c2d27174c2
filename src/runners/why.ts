import { basename, join, process, rmSync, writeFileSync } from '../base/builtins';
import { messageOf } from '../base/errors';
import { trackHandlesOnly } from '../kinds';
import { whyReport } from '../judge';
import { warn } from '../report/warn';
import type { WhyInstructions } from '../run/service/protocol';
import { reportShutdown } from '../run/service/service-side';
import { watchForBusyLoop } from '../run/service/watchdog';
import { after } from '../track';

const isLogger = (value: unknown): value is Console => typeof (value as Partial<Console> | null)?.error === 'function';

/** Starts tracking, and gives the function that prints what keeps the process running. */
export function prepareWhy(): (logger: unknown) => void {
  trackHandlesOnly();
  return (logger) => {
    // As a listener or a timer's callback, it is passed whatever those are.
    // eslint-disable-next-line no-restricted-globals -- the user has asked for a report on their own console
    const target = isLogger(logger) ? logger : console;
    for (const line of whyReport().split('\n')) target.error(line);
  };
}

function printReport(busy?: string): void {
  const subject = `${basename(process.argv[1] ?? 'node')} (pid ${process.pid})`;
  try {
    warn(`${busy ? `${subject} ${busy}` : whyReport(subject)}\n`);
  } catch (error) {
    warn(messageOf(error));
  }
}

/** For a process under `haveleaked why` or `verifyShutdown`. */
export function reportWhenAsked(instructions: WhyInstructions): void {
  const { signal, after: delay, folder, stopSignal } = instructions;
  const answer = stopSignal ? reportShutdown(folder, stopSignal) : printReport;
  const isUnanswered = watchForBusyLoop(instructions, answer);
  const report = (): unknown => isUnanswered() && answer();
  process.on(signal, report);
  if (delay !== undefined) after(delay, report, { keepAlive: false });
  const registration = join(folder, String(process.pid));
  try {
    writeFileSync(registration, '');
    process.on('exit', () => rmSync(registration, { force: true }));
  } catch {
    // The command has ended, and this is a daemon's child.
  }
  trackHandlesOnly();
}
