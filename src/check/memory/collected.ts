import { CheckError } from '../../base/errors';
import { nameOfClass } from '../../base/peek';
import { LeakError } from '../../judge';
import { describePath, framesOnPath } from './describe-path';
import { withHeap } from './heap';
import { markedNodes, marking, Retainers } from './retainers';

const COLLECTIONS = 3;

/** Rejects with the way to the object, if it survives. `roots` lead to the caller's local variables. */
export function assertCollected(ref: WeakRef<object>, roots: readonly WeakRef<object>[]): Promise<void> {
  return withHeap(async (heap) => {
    for (let round = 0; round < COLLECTIONS; round++) {
      await heap.collect();
      if (!ref.deref()) return;
    }
    const mark = marking([ref, ...roots]);
    const graph = await heap.snapshot().finally(() => mark);
    const [node] = markedNodes(graph, 1 + roots.length);
    const survivor = ref.deref();
    if (!survivor) return;
    const links = node === undefined ? undefined : Retainers.withMarkedRoots(graph, 1, roots.length).pathTo(node);
    if (!links) throw new CheckError('the object is still in memory, but nothing of the program holds it');
    const description = `${nameOfClass(survivor) || 'object'} that should have been collected`;
    const origin = framesOnPath(graph, links);
    throw new LeakError([
      {
        kind: 'memory',
        id: 'memory:object',
        state: 'retained',
        rule: 'retains',
        evidence: 'is still in memory',
        description,
        origin,
        heldBy: describePath(graph, links),
      },
    ]);
  });
}
