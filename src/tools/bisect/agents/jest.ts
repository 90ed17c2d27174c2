import { circusState, makeHook, type Block, type Test } from '../../../runners/jest/circus';
import { beginSitting, readPlan, tellLoaded, tellBegan, type TestId } from '../protocol';
import { arranged, isPlanned, reading, tellEnded } from './arrange';

/** Call it before the guard adds its own hooks. */
export function attachJest(sandbox: object, file: string): void {
  tellLoaded('jest');
  beginSitting();
  const state = circusState(sandbox);
  const root = state.rootDescribeBlock;
  const known = new Map<Block | Test, { readonly id: TestId; readonly name: string }>();
  const unended = new Set<Test>();
  function end(): void {
    for (const test of unended)
      tellEnded(
        known.get(test)?.id as TestId,
        test.errors.map((error) => [error].flat().find(Boolean)),
      );
    unended.clear();
  }
  function begin(test: Test | null | undefined): void {
    if (!test || unended.has(test)) return;
    if (!test.concurrent) end();
    const { id, name = '' } = known.get(test) ?? {};
    tellBegan(id as TestId, name);
    unended.add(test);
  }
  function prepare(node: Block | Test, id: TestId, name: string): void {
    known.set(node, { id, name });
    if (node.type === 'test') {
      node.fn &&= reading(id, node.fn);
      // Jest runs no beforeEach for these.
      if (node.concurrent)
        node.fn &&= new Proxy(node.fn, {
          apply: (fn, self, args) => (begin(node), Reflect.apply(fn, self, args) as unknown),
        });
      return;
    }
    for (const [index, child] of node.children.entries())
      prepare(child, { file, path: [...id.path, index] }, name ? `${name} > ${child.name}` : child.name);
    Object.assign(node, { children: arranged(node.children, (child) => known.get(child)?.id as TestId) });
  }
  // Jest fails a file without tests, and runs no hook of one whose tests all go by another name.
  if (readPlan().isProbe) return void Object.assign(state, { testNamePattern: /(?!)/ });
  if (isPlanned()) Object.assign(state, { randomize: false });
  root.hooks.push(
    makeHook('beforeAll', root, () => prepare(root, { file, path: [] }, '')),
    makeHook('beforeEach', root, () => begin(state.currentlyRunningTest)),
    makeHook('afterAll', root, end),
  );
}
