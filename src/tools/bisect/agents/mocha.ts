import { mochaPrototype, type Runnable, type Suite } from '../../../runners/mocha/api';
import { patchMethod } from '../../../track';
import { plannedFiles, readPlan, tell, tellLoaded, tellBegan, type TestId } from '../protocol';
import { arranged, isPlanned, reading, tellEnded } from './arrange';

interface Mocha {
  readonly suite: Suite;
  files: string[];
}

const HOOKS = ['beforeAll', 'beforeEach', 'afterEach', 'afterAll'];

/** Mocha has no block for a file, so each file's part of the root is numbered by itself. A block runs its tests before its blocks. */
function prepare(suite: Suite, ids: Map<Runnable | Suite, TestId>): void {
  const counts = new Map<string, number>();
  for (const child of [...suite.tests, ...suite.suites]) {
    const { file = child.file ?? '', path = [] } = ids.get(suite) ?? {};
    const id = { file, path: [...path, counts.get(file) ?? 0] };
    counts.set(file, (counts.get(file) ?? 0) + 1);
    ids.set(child, id);
    if ('tests' in child) prepare(child, ids);
    else child.fn &&= reading(id, child.fn);
  }
  const idOf = (child: Runnable | Suite): TestId => ids.get(child) as TestId;
  if (!isPlanned()) return;
  const children = arranged([...suite.tests, ...suite.suites], idOf);
  const firstBlock = children.findIndex((child) => 'tests' in child);
  const tests = firstBlock < 0 ? children : children.slice(0, firstBlock);
  const suites = children.slice(tests.length).map((child) => ('tests' in child ? child : inBlock(child, suite)));
  // The plan has only what `.only` let run, and Mocha would put all of that back.
  Object.assign(suite, { tests, suites, _onlyTests: [], _onlySuites: [] });
}

/** A test can come after a block only in a block of its own. */
function inBlock(test: Runnable, parent: Suite): Suite {
  const block = (parent.constructor as unknown as { create(parent: Suite, title: string): Suite }).create(parent, '');
  return Object.assign(block, { tests: [Object.assign(test, { parent: block })] });
}

function listen(runner: NodeJS.EventEmitter, ids: Map<Runnable | Suite, TestId>): void {
  // A retry is a copy of its test.
  const idOf = (test: Runnable & { retriedTest?(): Runnable | undefined }): TestId | undefined =>
    ids.get(test.retriedTest?.() ?? test);
  let running: TestId | undefined;
  runner.on(
    'test',
    (test: Runnable) => (running = idOf(test)) && tellBegan(running, test.titlePath().filter(Boolean).join(' > ')),
  );
  runner.on('pass', (test: Runnable) => idOf(test) && tellEnded(idOf(test) as TestId, []));
  runner.on('pending', (test: Runnable) => idOf(test) && tellEnded(idOf(test) as TestId, [], true));
  runner.on('fail', (runnable: Runnable, error: unknown) => {
    const id = idOf(runnable) ?? (runnable.title.includes(' each" hook') ? running : undefined);
    if (id) tellEnded(id, [error]);
  });
}

export function attachMocha(): void {
  tellLoaded('mocha');
  const prototype = mochaPrototype() ?? {};
  patchMethod('bisect', prototype, 'loadFilesAsync', (load, receiver, args) => {
    const [mocha, { dispensable = [], isProbe }, planned] = [receiver as Mocha, readPlan(), plannedFiles()];
    mocha.files = mocha.files.filter((file) => !isProbe && (planned.includes(file) || !dispensable.includes(file)));
    return Reflect.apply(load, receiver, args);
  });
  patchMethod('bisect', prototype, 'run', (run, mocha, args) => {
    const [{ suite }, ids] = [mocha as Mocha, new Map<Runnable | Suite, TestId>()];
    for (const { file } of HOOKS.flatMap((stage) => suite.getHooks(stage)))
      if (file) tell({ type: 'shared-hooks', file });
    prepare(suite, ids);
    const runner = Reflect.apply(run, mocha, args) as NodeJS.EventEmitter;
    listen(runner, ids);
    return runner;
  });
}
