import { executionAsyncResource } from 'node:async_hooks';
import { liveProcess, process } from '../../../base/builtins';
import { messageOf } from '../../../base/errors';
import { TestLife, type GuardedScope } from '../../../guard';
import { warn } from '../../../report/warn';
import { runAsDetector } from '../../../track';
import { progressReport } from './progress';

const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 } as const;
const living = new Map<TestLife, GuardedScope>();
// A runner may replace it, to stop tests from calling it.
const exit = (code: number): never =>
  (liveProcess as NodeJS.Process & { reallyExit(code: number): never }).reallyExit(code);
let isInterrupted = false;

function showProgress(): void {
  void runAsDetector(async () => warn(await progressReport(living)));
}

function interrupt(signal: keyof typeof EXIT_CODES): void {
  isInterrupted = true;
  void runAsDetector(async () => {
    const interrupted = [...living.keys()];
    const report = progressReport(living);
    // The tests must not go on to the next while their cleanups run.
    for (const scope of living.values()) scope.isInterrupted = true;
    warn(`${await report}\nhaveleaked: interrupted; running the cleanups (Ctrl-C again to skip them)`);
    const errors = await Promise.all(
      interrupted.map((life) =>
        life.end(false, new Error(`interrupted by ${signal === 'SIGINT' ? 'Ctrl-C' : signal}`)),
      ),
    );
    for (const error of errors) if (error) warn(`haveleaked: ${messageOf(error)}`);
    try {
      process.exit(EXIT_CODES[signal]);
    } finally {
      exit(EXIT_CODES[signal]);
    }
  });
}

// A second Ctrl-C does not wait.
const onInterrupt = (): void => (isInterrupted ? exit(EXIT_CODES.SIGINT) : interrupt('SIGINT'));

// A runner passes the signal on to workers that have had it already, and a test of a handler emits the event by hand.
function onTermination(): void {
  if (!isInterrupted && 'onsignal' in executionAsyncResource()) interrupt('SIGTERM');
}

const holdOutside = new Set<TestLife>();

/** For a test that holds something which outlives the process: a cancelled job runs its cleanups too. */
export function cleanUpOnTermination(life: TestLife): void {
  if (holdOutside.size === 0) runAsDetector(() => process.on('SIGTERM', onTermination));
  holdOutside.add(life);
}

const HANDLERS = [
  ['SIGINT', onInterrupt],
  ['SIGUSR2', showProgress],
] as const;

/** The life of the test's current attempt. The signal handlers exist only while some test has one. */
export function lifeOf(scope: GuardedScope): TestLife {
  if (scope.life) return scope.life;
  const life = (scope.life = new TestLife());
  life.watch(scope.deadline);
  if (living.size === 0) runAsDetector(() => HANDLERS.forEach(([signal, handler]) => process.on(signal, handler)));
  living.set(life, scope);
  life.onEnded = () => {
    living.delete(life);
    if (holdOutside.delete(life) && holdOutside.size === 0 && !isInterrupted) process.off('SIGTERM', onTermination);
    if (living.size === 0 && !isInterrupted) HANDLERS.forEach(([signal, handler]) => process.off(signal, handler));
  };
  return life;
}
