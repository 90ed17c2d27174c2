import { afterCalls, beforeCalls } from '../../../track';
import { beginSitting, readPlan, tell, tellLoaded, tellBegan, type TestId } from '../protocol';
import { followModuleMocks, moduleMocksFor } from '../state/module-mocks';
import { readReach } from '../state/reach';
import { arranged, isPlanned, isRead, tellEnded } from './arrange';

interface Task {
  readonly name: string;
  readonly mode: string;
  readonly result?: { readonly state: string; readonly errors?: unknown[] };
  readonly filepath?: string;
  tasks?: Task[];
  shuffle?: boolean;
}

export interface VitestRunnerClass {
  readonly prototype: object;
  getTestFn(test: never): () => unknown;
}

const known = new WeakMap<Task, { readonly id: TestId; readonly name: string }>();
const patched = new WeakSet<object>();

function prepare(task: Task, id: TestId, name: string): void {
  known.set(task, { id, name });
  if (!task.tasks) return;
  for (const [index, child] of task.tasks.entries())
    prepare(child, { ...id, path: [...id.path, index] }, name ? `${name} > ${child.name}` : child.name);
  task.tasks = arranged(task.tasks, (child) => known.get(child)?.id as TestId);
  if (isPlanned()) task.shuffle = false;
}

function tellResult(test: Task): void {
  const [id, { state, errors = ['it failed'] } = {}] = [known.get(test)?.id, test.result];
  if (id) tellEnded(id, state === 'fail' ? errors : [], state === 'skip');
}

/** The guard's own patches stand on the instance, and call these. */
export function attachVitest(vitest: VitestRunnerClass): void {
  const { prototype } = vitest;
  tellLoaded('vitest');
  followModuleMocks();
  if (patched.has(prototype)) return;
  patched.add(prototype);
  const before = (method: string, note: (task: Task, runner: object) => void): unknown =>
    beforeCalls('bisect', prototype, method, (runner, [task]) => note(task as Task, runner));
  before('onBeforeRunSuite', (suite, runner) => {
    // Vitest fails a file without tests.
    if (readPlan().isProbe) return void Object.assign(suite, { mode: 'skip' });
    if (suite.filepath) {
      beginSitting();
      prepare(suite, { file: suite.filepath, path: [] }, '');
    }
    if (patched.has(runner)) return;
    patched.add(runner);
    // Vitest has put its own on the instance by now.
    afterCalls('bisect', runner, 'onAfterRunTask', (_, [test]) => tellResult(test as Task));
    // The guard gives the instance this method as the first suite begins.
    queueMicrotask(() =>
      beforeCalls('bisect', runner, 'runTask', (_, args) => {
        const id = known.get(args[0] as Task)?.id;
        if (id && isRead(id))
          tell({
            type: 'state',
            state: { ...moduleMocksFor(id.file), ...readReach(vitest.getTestFn(args[0] as never)) },
          });
      }),
    );
  });
  before('onBeforeRunTask', (test) => {
    const { id, name = '' } = known.get(test) ?? {};
    if (id && (test.mode === 'run' || test.mode === 'queued')) tellBegan(id, name);
  });
}
