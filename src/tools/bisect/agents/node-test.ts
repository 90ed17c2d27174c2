import { spawnSync } from 'node:child_process';
import { realpathSync, writeFileSync } from 'node:fs';
import { nameOf, type Test } from '../../../runners/node-test/api';
import { onNextNodeTest, patchMethod } from '../../../track';
import { leadFile, plannedFiles, tellLoaded, tellBegan, type TestId } from '../protocol';
import { isPlanned, rankOf, reading, tellEnded } from './arrange';

type Node = Test & { fn: () => unknown; readonly subtests: Node[]; readonly filtered?: boolean };

const { setImmediate } = process.getBuiltinModule('node:timers');

/** A subtest that a running test starts is part of that test. */
const isDeclared = ({ parent }: Test): boolean =>
  parent !== null && (!parent.parent || parent.reportedType === 'suite');

function patch(prototype: object, entry: string | undefined): void {
  const idOf = (node: Node): TestId => {
    const parent = node.parent as Node;
    const file = entry ?? node.loc?.file ?? '';
    if (parent.parent) return { file, path: [...idOf(parent).path, parent.subtests.indexOf(node)] };
    return { file, path: [parent.subtests.filter((other) => entry ?? other.loc?.file === file).indexOf(node)] };
  };
  let waiting: { readonly rank: number; readonly go: () => void }[] = [];
  // node:test starts each test as it is declared, so the starts of one turn are held back and sorted.
  patchMethod('bisect', prototype, 'start', (start, receiver, args) => {
    const node = receiver as Node;
    if (!isDeclared(node) || !isPlanned()) return Reflect.apply(start, node, args);
    // Node's own shuffle.
    Object.assign(node.parent ?? {}, { subtestQueueRandom: null });
    const rank = rankOf(idOf(node));
    if (rank === undefined)
      Object.assign(node, {
        skipped: true,
        fn: () => {},
        hooks: { before: [], after: [], beforeEach: [], afterEach: [] },
      });
    if (waiting.length === 0)
      setImmediate(() => {
        const due = waiting.sort((a, b) => a.rank - b.rank);
        waiting = [];
        for (const { go } of due) go();
      });
    return new Promise((resolve) =>
      waiting.push({ rank: rank ?? -1, go: () => resolve(Reflect.apply(start, node, args)) }),
    );
  });
  patchMethod('bisect', prototype, 'run', (run, receiver, args) => {
    const node = receiver as Node;
    if (node.hookType || !isDeclared(node) || node.skipped || node.filtered) return Reflect.apply(run, node, args);
    const id = idOf(node);
    tellBegan(id, nameOf(node));
    node.fn = reading(id, node.fn);
    return Reflect.apply(run, node, args);
  });
  patchMethod('bisect', prototype, 'postRun', (postRun, receiver, args) => {
    const node = receiver as Node;
    const error = node.error as Error | null;
    if (!node.hookType && isDeclared(node) && node.reportedType !== 'suite')
      tellEnded(idOf(node), error && !node.isTodo ? [error.cause ?? error] : [], node.skipped);
    return Reflect.apply(postRun, node, args);
  });
}

const IS_LED = 'HAVELEAKED_BISECT_LED';

/** `node --test` sorts its files. So the first of their processes starts the planned ones, within all that the command has set up. */
function runPlannedFiles(): never {
  try {
    writeFileSync(leadFile(), '', { flag: 'wx' });
  } catch {
    process.exit(0);
  }
  const options = { stdio: 'inherit', env: { ...process.env, [IS_LED]: '1' } } as const;
  const codes = plannedFiles().map((file) => spawnSync(process.execPath, [...process.execArgv, file], options).status);
  process.exit(codes.every((code) => code === 0) ? 0 : 1);
}

export function attachNodeTest(): void {
  tellLoaded('node:test');
  const isChild = process.env.NODE_TEST_CONTEXT !== undefined;
  const entry = isChild || !process.execArgv.includes('--test') ? realpathSync(process.argv[1] ?? '.') : undefined;
  if (isChild && isPlanned() && !process.env[IS_LED]) runPlannedFiles();
  onNextNodeTest((first) => {
    let prototype = first;
    while (!Object.hasOwn(prototype, 'start')) prototype = Object.getPrototypeOf(prototype) as object;
    patch(prototype, entry);
  });
}
