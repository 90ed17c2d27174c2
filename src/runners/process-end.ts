import { liveProcess, process } from '../base/builtins';
import { CheckError, UsageError } from '../base/errors';
import { tellRun } from '../guard';
import { reports } from '../report/lazy';
import { warn } from '../report/warn';
import { watchForHang } from '../run/hang-watch';
import { failForcedExit } from '../track';

/** For a process that has no summary of its own to print. Gives the cancel. */
export function watchAlone(subject: string, fails: boolean, isTornDown: () => boolean): () => void {
  return watchForHang({
    subject,
    isTornDown,
    conclude(holders) {
      if (!holders || !fails) return false;
      tellRun({ leaks: reports().tallyLeaks(holders, true), hangFails: true });
      warn(`haveleaked: ${subject} cannot end because of what has leaked, so it is ended now`);
      return true;
    },
  });
}

/** Makes the exit code non-zero, also where the runner sets its own as the process exits. */
export function failProcess(): void {
  const insist = (): void => void process.once('exit', () => (liveProcess.exitCode ||= 1));
  liveProcess.exitCode ||= 1;
  failForcedExit();
  insist();
  process.once('beforeExit', insist);
}

/** For what runs before the runner can report an error, where a throw would be a stack dump. */
export function orExit<T>(setUp: () => T): T {
  try {
    return setUp();
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof CheckError)) throw error;
    warn(error.message);
    return process.exit(1);
  }
}
