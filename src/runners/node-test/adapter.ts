import { executionAsyncResource } from 'node:async_hooks';
import { after } from 'node:test';
import { isMainThread } from 'node:worker_threads';
import { process } from '../../base/builtins';
import { CheckError } from '../../base/errors';
import { checkGuardCall, type GuardOptions } from '../../config/options';
import { isTracking } from '../../kinds';
import { warn } from '../../report/warn';
import { beforeCalls, onExit, onNextNodeTest, patchMethod, runWith } from '../../track';
import { removeOwnFrames } from '../own-frames';
import { failProcess, orExit } from '../process-end';
import { wrapUserFunction, type UserFunction } from '../wrap';
import type { Test } from './api';
import { NO_HOOK, NodeTestFile } from './file';

export { ignoreLeaks, skipLeakCheck } from '../../guard';

const WHY = 'life cycle of a runner';
const WATCHED_VARIABLE = 'HAVELEAKED_WATCHED';
const FILE_VARIABLE = 'HAVELEAKED_IN_FILE';

let file: NodeTestFile | undefined;
let isPatched = false;

const unknownVersion = (): CheckError =>
  new CheckError(`node:test of Node ${process.version} works in a way that this release does not know`);

function patch(instance: object, guarded: NodeTestFile): void {
  let prototype = Object.getPrototypeOf(instance) as Test | null;
  while (prototype && prototype.constructor.name !== 'Test')
    prototype = Object.getPrototypeOf(prototype) as Test | null;
  if (!prototype || !('postRun' in prototype)) {
    warn(unknownVersion().message);
    return failProcess();
  }
  isPatched = true;
  guarded.announce();

  beforeCalls<Test>(WHY, prototype, 'fail', (test, [error]) => {
    removeOwnFrames(error);
    guarded.noteFailure(test, error);
  });
  beforeCalls<Test>(WHY, prototype, 'postRun', (test) => {
    guarded.noteEnded(test);
    if (test.reportedType === 'suite' && (test.skipped || test.error !== null)) guarded.noteUnknownTests();
  });
  patchMethod<Test>(WHY, prototype, 'run', (run, test, args) => {
    const original = (): Promise<void> => Reflect.apply(run, test, args) as Promise<void>;
    if (test.hookType) return original();
    return runWith(undefined, () => (test.parent ? guarded.runTest(test, original) : guarded.runRoot(test, original)));
  });
  patchMethod<Test>(WHY, prototype, 'runInAsyncScope', (runInAsyncScope, test, [fn, ...rest]) =>
    runInAsyncScope.call(
      test,
      wrapUserFunction(fn as UserFunction, (call) => guarded.runBody(test, call)),
      ...rest,
    ),
  );
}

function guardedFile(): NodeTestFile {
  if (!file) {
    const created = (file = new NodeTestFile());
    onNextNodeTest((test) => patch(test, created));
  }
  return file;
}

/** Unlike --import, --require also reaches the process that only starts one for each file. */
function onlyStartsFiles(): boolean {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  return (
    process.execArgv.includes('--test') &&
    !process.env.NODE_TEST_CONTEXT &&
    /(^| )(-r|--require)[= ]haveleaked\//.test(flags) &&
    !/isolation[= ]none/.test(flags)
  );
}

/** Waits for the first test, since using node:test in a process that has none would print an empty report there. */
export function guardEverything(): void {
  // A test's own threads and forked children inherit --import. In watch mode a file's process has a channel too.
  const isWatched = Boolean(process.env.WATCH_REPORT_DEPENDENCIES) && !process.env[WATCHED_VARIABLE];
  if (!isMainThread || (process.isForked && !isWatched) || onlyStartsFiles()) return;
  if (isWatched) process.env[WATCHED_VARIABLE] = '1';
  orExit(() => guardedFile().guard(undefined, {}));
  // A file that throws before its first test. The programs that a test starts inherit the flag, but also this variable.
  if (process.env.NODE_TEST_CONTEXT && !process.env[FILE_VARIABLE] && isTracking()) {
    process.env[FILE_VARIABLE] = '1';
    onExit((code) => code !== 0 && !isPatched && guardedFile().announce());
  }
}

export function guardSuite(options: GuardOptions = {}): void {
  checkGuardCall(options);
  const guarded = guardedFile();
  if (!isPatched) after(NO_HOOK);
  if (!isPatched) throw unknownVersion();
  const running = executionAsyncResource() as Partial<Test>;
  guarded.guard(running.reportedType === 'suite' ? (running as Test) : undefined, options);
}
