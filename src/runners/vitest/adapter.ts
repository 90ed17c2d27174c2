import { loadConfig } from '../../config/load';
import { guardOptions, type GuardOptions } from '../../config/options';
import { resolveSettings } from '../../config/settings';
import { toHaveLeaked } from '../../judging/load';
import { CheckError, UsageError } from '../../model/errors';
import type { PresetName } from '../../model/rules';
import { withPlumbing } from '../../tracking/door';
import { whenSettled } from '../wrap';
import type { Runner, Suite, Test, VitestApi } from './api';
import { VitestFile } from './file';

export { ignoreLeaks, skipLeakCheck } from '../../guard/guarded-scope';

const files = new WeakMap<Suite, VitestFile>();
/** The files that an entry has guarded, and the presets of the entries that came from set-up files. */
const entered = new WeakSet<Suite>();
const presetsByProject = new Map<string | undefined, PresetName>();
const patched = new WeakSet<Runner>();

// Before a test's own function, Vitest makes a promise each for its time limit, cancelling, assertions and fixtures.
// Older ones make none for cancelling, nor always for fixtures.
const wrapperPromises = ({ timeout }: Test, isOlder: boolean = false): number =>
  (isOlder ? 1 : 3) + (timeout > 0 && timeout < Infinity ? 1 : 0);

// The runner's life cycle, not hooks: no hook comes after fixtures' teardown in every order, and each would cost time.
function patchInstance(runner: Runner, vitest: NonNullable<VitestApi['TestRunner']>): void {
  const { onBeforeRunTask, runTask, onTaskFinished, onAfterRetryTask, onAfterRunTask, onAfterRunSuite } = runner;
  runner.onBeforeRunTask = (test) =>
    whenSettled(files.get(test.file)?.beforeTest(test), () => onBeforeRunTask?.call(runner, test));
  runner.runTask = (test) => {
    const body = runTask
      ? () => runTask.call(runner, test)
      : () => withPlumbing(wrapperPromises(test, vitest.isOlder), vitest.getTestFn(test));
    const file = files.get(test.file);
    return file ? file.runBody(test, body) : body();
  };
  runner.onTaskFinished = (test) => {
    files.get(test.file)?.afterBody(test);
    return onTaskFinished?.call(runner, test);
  };
  runner.onAfterRetryTask = (test, ...rest) =>
    whenSettled(files.get(test.file)?.afterAttempt(test), () => onAfterRetryTask?.call(runner, test, ...rest));
  if (vitest.isOlder) {
    // Vitest 3 tells of an attempt's end only by beginning the next.
    const { onBeforeTryTask } = runner;
    runner.onBeforeTryTask = (test, ...rest) =>
      whenSettled(files.get(test.file)?.afterAttempt(test), () => onBeforeTryTask?.call(runner, test, ...rest));
  }
  runner.onAfterRunTask = (test) =>
    whenSettled(files.get(test.file)?.afterTest(test), () => onAfterRunTask?.call(runner, test));
  runner.onAfterRunSuite = (suite) =>
    whenSettled(files.get(suite.file)?.afterSuite(suite), () =>
      whenSettled(sendAgain(suite), () => onAfterRunSuite?.call(runner, suite)),
    );
  // An older Vitest has sent a file's result before that.
  const sendAgain = (suite: Suite): unknown =>
    vitest.isOlder &&
    files.has(suite) &&
    suite.result?.state === 'fail' &&
    runner.onTaskUpdate?.([[suite.id, suite.result, suite.meta]], []);
}

function patchRunner(api: VitestApi, vitest: NonNullable<VitestApi['TestRunner']>): void {
  const { prototype } = vitest;
  if (patched.has(prototype)) return;
  patched.add(prototype);
  const { onBeforeRunSuite, importFile } = prototype;
  // Without isolation, an entry that a set-up file imports runs only for a worker's first file.
  prototype.importFile = function (this: Runner, path, source): unknown {
    const { file } = vitest.getCurrentSuite();
    const preset = source === 'collect' && !entered.has(file) ? presetsByProject.get(file.projectName) : undefined;
    return whenSettled(preset && guardSuite(api, {}, preset), () => importFile?.call(this, path, source));
  };
  prototype.onBeforeRunSuite = function (this: Runner, suite): Promise<unknown> {
    if (!patched.has(this)) patchInstance(this, vitest);
    patched.add(this);
    return Promise.all([files.get(suite.file)?.beforeSuite(suite, this), onBeforeRunSuite?.call(this, suite)]);
  };
}

export function addMatcher({ expect }: VitestApi): void {
  expect.extend({ toHaveLeaked });
}

/** Guards the suite that is being collected. The promise is for the baselines that take time. */
export function guardSuite(api: VitestApi, options: GuardOptions = {}, preset?: PresetName): Promise<void> | undefined {
  const vitest = api.TestRunner;
  guardOptions(options, 'the options of guardLeaks()');
  if (!vitest) {
    if (options.mode === 'off' || resolveSettings(loadConfig()).mode === 'off') return undefined;
    throw new UsageError(`the guard needs Vitest 3.2 or later, and this is ${api.version}`);
  }
  const { suite, file } = vitest.getCurrentSuite();
  let guarded = files.get(file);
  if (guarded?.hasStarted)
    throw new UsageError('guardLeaks() belongs at the top of a file or in a describe block, not in a test or hook');
  if (!guarded) {
    const created = (guarded = new VitestFile(vitest, file, api, suite ?? file));
    files.set(file, created);
    patchRunner(api, vitest);
    api.afterAll(() => {
      if (!created.hasStarted) throw new CheckError("this custom runner does not extend Vitest's TestRunner");
    });
  }
  if (preset) entered.add(file);
  if (preset && file.setupDuration === undefined) presetsByProject.set(file.projectName, preset);
  return guarded.guard(suite ?? file, options, preset, presetsByProject.has(file.projectName));
}
