import { after } from 'node:test';
import { isMainThread } from 'node:worker_threads';
import { guardOptions, type GuardOptions } from '../../config/options';
import { onExit } from '../../tracking/on-exit';
import { CheckError } from '../../model/errors';
import type { PresetName } from '../../model/rules';
import { warn } from '../../report/warn';
import { onNextNodeTest } from '../../tracking/hooks/hooks';
import { isTracking } from '../../tracking/hooks/install';
import { runningResource, runWith } from '../../tracking/running';
import { removeOwnFrames } from '../own-frames';
import { failProcess, orExit } from '../process-end';
import { wrapUserFunction } from '../wrap';
import type { Test } from './api';
import { NO_HOOK, NodeTestFile } from './file';

export { ignoreLeaks, skipLeakCheck } from '../../guard/guarded-scope';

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

  const { run, postRun, runInAsyncScope, fail } = prototype;
  prototype.fail = function (this: Test, error): void {
    removeOwnFrames(error);
    fail.call(this, error);
  };
  prototype.postRun = function (this: Test, cancellation): void {
    if (this.reportedType === 'suite' && (this.skipped || this.error !== null)) guarded.noteUnknownTests();
    postRun.call(this, cancellation);
  };
  prototype.run = function (this: Test, ...args): Promise<void> {
    const original = (): Promise<void> => run.apply(this, args);
    if (this.hookType) return original();
    return runWith(undefined, () => (this.parent ? guarded.runTest(this, original) : guarded.runRoot(this, original)));
  };
  prototype.runInAsyncScope = function (this: Test, fn, ...rest): unknown {
    return runInAsyncScope.call(
      this,
      wrapUserFunction(fn, (call) => guarded.runBody(this, call)),
      ...rest,
    );
  };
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
export function guardEverything(preset: PresetName): void {
  // A test's own threads and forked children inherit --import. In watch mode a file's process has a channel too.
  const isWatched = Boolean(process.env.WATCH_REPORT_DEPENDENCIES) && !process.env[WATCHED_VARIABLE];
  if (!isMainThread || (process.send && !isWatched) || onlyStartsFiles()) return;
  if (isWatched) process.env[WATCHED_VARIABLE] = '1';
  orExit(() => guardedFile().guard(undefined, {}, preset));
  // A file that throws before its first test. The programs that a test starts inherit the flag, but also this variable.
  if (process.env.NODE_TEST_CONTEXT && !process.env[FILE_VARIABLE] && isTracking()) {
    process.env[FILE_VARIABLE] = '1';
    onExit((code) => code !== 0 && !isPatched && guardedFile().announce());
  }
}

export function guardSuite(options: GuardOptions = {}): void {
  guardOptions(options, 'the options of guardLeaks()');
  const guarded = guardedFile();
  if (!isPatched) after(NO_HOOK);
  if (!isPatched) throw unknownVersion();
  const running = runningResource() as Partial<Test>;
  guarded.guard(running.reportedType === 'suite' ? (running as Test) : undefined, options);
}
