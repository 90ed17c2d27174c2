import { realpathSync } from 'node:fs';
import { onNextNodeTest, patchMethod } from '../../core';
import { nameOf, type Test } from '../../runners/node-test/api';
import { plannedFiles, tell, tellBegan, type TestId } from '../protocol';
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

export function attachNodeTest(): void {
  const isChild = process.env.NODE_TEST_CONTEXT !== undefined;
  const entry = isChild || !process.execArgv.includes('--test') ? realpathSync(process.argv[1] ?? '.') : undefined;
  if (entry && isChild) {
    const command = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
    tell({ type: 'launch', launch: { file: entry, command, folder: process.cwd(), env: process.env } });
    if (isPlanned() && !plannedFiles().includes(entry)) process.exit(0);
  }
  onNextNodeTest((first) => {
    let prototype = first;
    while (!Object.hasOwn(prototype, 'start')) prototype = Object.getPrototypeOf(prototype) as object;
    patch(prototype, entry);
  });
}
