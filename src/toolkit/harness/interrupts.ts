import { runAsDetector } from '../../core';
import { TestLife, type GuardedScope } from '../../guard';
import { liveProcess, process } from '../../model/builtins';
import { messageOf } from '../../model/errors';
import { warn } from '../../report/warn';
import { progressReport } from './progress';

const EXIT_INTERRUPTED = 130;
const living = new Map<TestLife, GuardedScope>();
// A runner may replace it, to stop tests from calling it.
const exit = (code: number): never =>
  (liveProcess as NodeJS.Process & { reallyExit(code: number): never }).reallyExit(code);
let isInterrupted = false;

function showProgress(): void {
  void runAsDetector(async () => warn(await progressReport(living)));
}

function onInterrupt(): void {
  // A second Ctrl-C does not wait.
  if (isInterrupted) exit(EXIT_INTERRUPTED);
  isInterrupted = true;
  void runAsDetector(async () => {
    const interrupted = [...living.keys()];
    const report = progressReport(living);
    // The tests must not go on to the next while their cleanups run.
    for (const scope of living.values()) scope.isInterrupted = true;
    warn(`${await report}\nhaveleaked: interrupted; running the cleanups (Ctrl-C again to skip them)`);
    const errors = await Promise.all(interrupted.map((life) => life.end(false, new Error('interrupted by Ctrl-C'))));
    for (const error of errors) if (error) warn(`haveleaked: ${messageOf(error)}`);
    try {
      process.exit(EXIT_INTERRUPTED);
    } finally {
      exit(EXIT_INTERRUPTED);
    }
  });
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
    if (living.size === 0 && !isInterrupted) HANDLERS.forEach(([signal, handler]) => process.off(signal, handler));
  };
  return life;
}
