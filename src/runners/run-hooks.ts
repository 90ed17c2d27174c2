import { loadConfig } from '../config/load';
import { resolveSettings } from '../config/settings';
import { runFolder } from '../guard/results';
import { messageOf } from '../model/errors';
import { warn } from '../report/warn';
import { Run } from '../run/run';

let run: Run | undefined;

/** For a runner's global set-up. Under `haveleaked run`, that command does the job. */
export async function beginRun(folder?: string): Promise<void> {
  const config = loadConfig(folder);
  if (!runFolder() && resolveSettings(config).mode !== 'off') run = await Run.begin(config);
}

export async function endRun(): Promise<void> {
  const ending = run;
  run = undefined;
  try {
    if (ending && (await ending.end()).outcome !== 'clean') failProcess();
  } catch (error) {
    warn(messageOf(error));
    failProcess();
  }
}

/** Makes the exit code non-zero, also where the runner sets its own as the process exits. */
export function failProcess(): void {
  const insist = (): void => void process.once('exit', () => (process.exitCode ||= 1));
  process.exitCode ||= 1;
  insist();
  process.once('beforeExit', insist);
}
