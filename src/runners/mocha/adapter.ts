import { process } from '../../base/builtins';
import { UsageError } from '../../base/errors';
import { checkGuardCall, type GuardOptions } from '../../config/options';
import { beforeCalls, patchMethod, runWith } from '../../track';
import { removeOwnFrames } from '../own-frames';
import { orExit } from '../process-end';
import { beginRun, endRun, type RunnerHooks } from '../run-hooks';
import { whenSettled } from '../wrap';
import { mochaPrototype, runnerPrototype, type Mocha, type Runnable, type Runner, type Suite } from './api';
import { isWatching, printsData, resolved } from './resolved';
import { MochaSession } from './session';

export { ignoreLeaks, skipLeakCheck } from '../../guard';

const WHY = 'life cycle of a runner';
const patched = new WeakSet<Runner>();
let guardsEverything = false;
let loading: MochaSession | undefined;
let running: MochaSession | undefined;
let ended: MochaSession | undefined;

function loadingSession(): MochaSession {
  if (!loading) {
    loading = orExit(() => new MochaSession());
    if (guardsEverything) orExit(() => loading?.guardEverything());
  }
  return loading;
}

// The root suite's stages enclose all of the user's hooks, and unlike a hook of ours they are reached when one of those fails.
function patchRunner(prototype: Runner): void {
  if (patched.has(prototype)) return;
  patched.add(prototype);
  beforeCalls(WHY, prototype, 'fail', (_, [runnable, error]) => {
    removeOwnFrames(error);
    running?.noteFailure(runnable as Runnable, error);
  });
  patchMethod(
    WHY,
    prototype,
    'emit',
    (emit, runner, args) => running?.holds(args[0] as string, args[1]) || Reflect.apply(emit, runner, args),
  );
  patchMethod<Runner>(WHY, prototype, 'hook', (hook, runner, args) => {
    const [stage, next] = args as Parameters<Runner['hook']>;
    const { suite, test } = runner;
    const session = suite.root ? running : undefined;
    // Mocha goes on from wherever a test threw, and so in that test's scope.
    const run = (done: typeof next): void => runWith(undefined, () => void hook.call(runner, stage, done));
    const thenGoOn = (work: () => void | Promise<void>): void =>
      run((error) => void whenSettled(work(), () => runWith(undefined, () => next(error))));
    if (session && stage === 'beforeEach' && test) void whenSettled(session.beforeTest(test), () => run(next));
    else if (session && stage === 'afterEach') thenGoOn(() => session.afterTest(runner));
    else if (session && stage === 'afterAll')
      thenGoOn(() => session.finish(runner, suite, hasTeardown()).finally(endSession));
    else run(next);
  });
}

const hasTeardown = (): boolean => !isWatching() && resolved.options?.globalTeardown?.includes(endMochaRun) === true;

function endSession(): void {
  ended = hasTeardown() ? running : undefined;
  running = undefined;
  // A parallel worker loads its next file now.
  if (guardsEverything && process.env.MOCHA_WORKER_ID !== undefined) loadingSession();
}

/** The first of the root suite's hooks. */
export function firstHook(this: { test: Runnable; timeout(milliseconds: number): void }): Promise<void> | undefined {
  const hook = this.test;
  this.timeout(0);
  if (running || !(loading || guardsEverything)) return undefined;
  running = loadingSession();
  loading = undefined;
  patchRunner(runnerPrototype(hook.parent));
  return running.start(hook.parent, hook);
}

export function guardEverything(): void {
  if (guardsEverything) return;
  guardsEverything = true;
  const prototype = mochaPrototype();
  // Mocha reads our hooks only from a file that it is given itself, not from one that the team's own file loads.
  if (prototype) {
    patchMethod(WHY, prototype, 'run', (run, mocha, args) => {
      addOwnHooks(mocha as Mocha);
      const [done, ...rest] = args as [((...results: unknown[]) => unknown)?];
      const noteEnd = (...results: unknown[]): unknown => ((resolved.hasEnded = true), done?.(...results));
      return Reflect.apply(run, mocha, [noteEnd, ...rest]);
    });
    // In watch mode this comes first.
    patchMethod(WHY, prototype, 'runGlobalSetup', (runGlobalSetup, mocha, args) => {
      resolved.options = (mocha as Mocha).options;
      return Reflect.apply(runGlobalSetup, mocha, args);
    });
  }
  loadingSession();
}

export function guardSuite(options: GuardOptions = {}): void {
  checkGuardCall(options, running !== undefined);
  const { describe, suite: tddSuite } = globalThis as Partial<
    Record<'describe' | 'suite', (title: string, fn: () => void) => Suite>
  >;
  // An empty suite is the one thing that tells which suite is being defined.
  const marker = (describe ?? tddSuite)?.('', () => {});
  const suite = marker?.parent;
  if (!suite)
    throw new UsageError(
      "guardLeaks() of haveleaked/mocha needs a file that Mocha loads with its 'bdd' or 'tdd' interface",
    );
  suite.suites.pop();
  loadingSession().guard(suite, marker.file, options);

  let root = suite;
  while (root.parent) root = root.parent;
  if (!guardsEverything) addFirstHook(root);
}

function addFirstHook(root: Suite): void {
  const hooks = root.getHooks('beforeAll');
  if (hooks.some(({ fn }) => fn === firstHook)) return;
  root.beforeAll('haveleaked', firstHook);
  hooks.unshift(hooks.pop() as Runnable);
}

function addOwnHooks({ suite, options }: Mocha): void {
  addFirstHook(suite);
  // In watch mode, the files are loaded anew for each run.
  loadingSession();
  Object.assign(resolved, { options, hasEnded: false });
  if (process.env.MOCHA_WORKER_ID !== undefined) return;
  if (!options.globalSetup?.includes(beginMochaRun))
    options.globalSetup = [beginMochaRun, ...(options.globalSetup ?? [])];
  // What the user's teardowns release is no leak.
  options.globalTeardown = [...(options.globalTeardown ?? []).filter((other) => other !== endMochaRun), endMochaRun];
}

const RUN: RunnerHooks = {
  name: 'Mocha',
  describe: () => ({ printsData: printsData() }),
  isTornDown: () => resolved.hasEnded,
};

export async function beginMochaRun(): Promise<void> {
  if (!isWatching()) await beginRun(RUN);
}

export async function endMochaRun(): Promise<void> {
  await ended?.finishFixtures();
  ended = undefined;
  if (!isWatching()) await endRun(RUN);
}
