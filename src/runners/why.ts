import { basename, join, process, rmSync, writeFileSync } from '../base/builtins';
import { messageOf } from '../base/errors';
import { trackHandlesOnly } from '../kinds';
import { whyReport } from '../report/keeping-alive';
import { warn } from '../report/warn';
import type { WhyInstructions } from '../run/why-protocol';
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

/** For a process under `haveleaked why`. */
export function reportWhenAsked({ signal, after: delay, folder }: WhyInstructions): void {
  const report = (): void => {
    try {
      warn(`${whyReport(`${basename(process.argv[1] ?? 'node')} (pid ${process.pid})`)}\n`);
    } catch (error) {
      warn(messageOf(error));
    }
  };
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
