import { CheckError, UsageError } from '../../base/errors';
import { toHaveLeaked } from '../matcher';
import { loadConfig } from '../../config/load';
import { checkGuardCall, type GuardOptions } from '../../config/options';
import { resolveSettings } from '../../config/settings';
import { isTimeLimit } from '../../judge';
import { promiseRecords } from '../../kinds';
import { patchProperty, type Method } from '../../track';
import { whenSettled } from '../wrap';
import type { Runner, Suite, Test, VitestApi } from './api';
import { VitestFile } from './file';
import { watchFixtures } from './fixtures';

export { ignoreLeaks, skipLeakCheck } from '../../guard';

const WHY = 'life cycle of a runner';
const files = new WeakMap<Suite, VitestFile>();
/** The files that the entry has guarded, and the projects that have it among their set-up files. */
const entered = new WeakSet<Suite>();
const guardedProjects = new Set<string | undefined>();
const patched = new WeakSet<Runner>();

// Before a test's own function, Vitest makes a promise each for its time limit, cancelling, assertions and fixtures.
// Older ones make none for cancelling, nor always for fixtures.
const wrapperPromises = ({ timeout }: Test, isOlder: boolean = false): number =>
  (isOlder ? 1 : 3) + (isTimeLimit(timeout) ? 1 : 0);

/** Has `work` done before one step of the runner, which may not have that step of its own. */
function before<Task>(
  owner: Runner,
  step: keyof Runner,
  work: (task: Task, runner: Runner, ...rest: unknown[]) => unknown,
): void {
  const original = Reflect.get(owner, step) as Method | undefined;
  function value(this: Runner, task: Task, ...rest: unknown[]): unknown {
    return whenSettled(work(task, this, ...rest), () => original?.call(this, task, ...rest));
  }
  patchProperty(WHY, owner, step, { value });
}

// The runner's life cycle, not hooks: no hook comes after fixtures' teardown in every order, and each would cost time.
function patchInstance(runner: Runner, vitest: NonNullable<VitestApi['TestRunner']>): void {
  const { runTask } = runner;
  const fileOf = ({ file }: Suite | Test): VitestFile | undefined => files.get(file);
  const value = (test: Test): unknown => {
    const body = runTask
      ? () => runTask.call(runner, test)
      : () => promiseRecords.withPlumbing(wrapperPromises(test, vitest.isOlder), vitest.getTestFn(test));
    const file = fileOf(test);
    return file ? file.runBody(test, body) : body();
  };
  patchProperty(WHY, runner, 'runTask', { value });
  before<Test>(runner, 'onBeforeRunTask', (test) => fileOf(test)?.beforeTest(test));
  before<Test>(runner, 'onTaskFinished', (test) => fileOf(test)?.afterBody(test));
  // Vitest 3 tells of an attempt's end only by beginning the next.
  for (const step of vitest.isOlder
    ? (['onAfterRetryTask', 'onBeforeTryTask'] as const)
    : (['onAfterRetryTask'] as const))
    before<Test>(runner, step, (test) => fileOf(test)?.afterAttempt(test));
  before<Test>(runner, 'onAfterRunTask', (test) => fileOf(test)?.afterTest(test));
  before<Suite>(runner, 'onAfterRunSuite', (suite) =>
    whenSettled(fileOf(suite)?.afterSuite(suite, runner), () => sendAgain(suite)),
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
  // Without isolation, an entry that a set-up file imports runs only for a worker's first file.
  before(prototype, 'importFile', (_, _runner, source) => {
    const { file } = vitest.getCurrentSuite();
    const lacksEntry = source === 'collect' && !entered.has(file) && guardedProjects.has(file.projectName);
    return lacksEntry && guardSuite(api, {}, true);
  });
  before<Suite>(prototype, 'onBeforeRunSuite', (suite, runner) => {
    if (!patched.has(runner)) patchInstance(runner, vitest);
    patched.add(runner);
    return files.get(suite.file)?.beforeSuite(suite, runner);
  });
}

export function extendVitest({ expect, test, it }: VitestApi): void {
  [test, it].forEach(watchFixtures);
  expect.extend({ toHaveLeaked });
}

/** Guards the suite that is being collected. The promise is for the baselines that take time. */
export function guardSuite(api: VitestApi, options: GuardOptions = {}, isEntry?: true): Promise<void> | undefined {
  const vitest = api.TestRunner;
  if (!vitest) {
    checkGuardCall(options);
    if (options.mode === 'off' || resolveSettings(loadConfig()).mode === 'off') return undefined;
    throw new UsageError(`the guard needs Vitest 3.2 or later, and this is ${api.version}`);
  }
  const { suite, file } = vitest.getCurrentSuite();
  let guarded = files.get(file);
  checkGuardCall(options, guarded?.hasStarted);
  if (!guarded) {
    const created = (guarded = new VitestFile(vitest, file, api, suite ?? file));
    files.set(file, created);
    patchRunner(api, vitest);
    api.afterAll(() => {
      if (!created.hasStarted) throw new CheckError("this custom runner does not extend Vitest's TestRunner");
    });
  }
  if (isEntry) entered.add(file);
  if (isEntry && file.setupDuration === undefined) guardedProjects.add(file.projectName);
  return guarded.guard(suite ?? file, options, guardedProjects.has(file.projectName));
}
