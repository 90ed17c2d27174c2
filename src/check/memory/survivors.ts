import type { HeapProfiler } from 'node:inspector';
import { classify } from '../../track';
import type { Heap } from './heap';

// V8 samples what is allocated, and knows which of the samples are still alive.

type ProfileNode = HeapProfiler.SamplingHeapProfileNode & { readonly id: number };
export type Maker = ProfileNode['callFrame'];

/** By the place of a function, how many of its samples are alive. It has no prototype, so that it is in no listing. */
export type Survivors = Readonly<Record<string, number>>;

export const startSampling = (heap: Heap, bytesPerSample: number): Promise<unknown> =>
  heap.ask('HeapProfiler.startSampling', { samplingInterval: bytesPerSample });

export const placeOf = ({ url, lineNumber, columnNumber }: Maker): string => `${url}:${lineNumber}:${columnNumber}`;

interface Sample {
  /** The nearest function of the project's, or else of a dependency's. */
  readonly maker: Maker | undefined;
  readonly isInNode: boolean;
}

export async function liveSamples(heap: Heap): Promise<Sample[]> {
  await heap.letGo();
  const { profile } = await heap.ask<{ profile: { head: ProfileNode; samples: { nodeId: number }[] } }>(
    'HeapProfiler.getSamplingProfile',
  );
  const byNode = new Map<number, Sample>();
  function visit(node: ProfileNode, outer: Sample): void {
    const { role, package: name } = classify(node.callFrame.url);
    const isDependencyAlone = role === 'dependency' && classify(outer.maker?.url ?? '').role !== 'project';
    const isTools = name === 'haveleaked' || role === 'runner';
    const maker = role === 'project' || isDependencyAlone ? node.callFrame : isTools ? undefined : outer.maker;
    const isInNode = role === 'node' || (outer.isInNode && role !== 'project' && role !== 'dependency');
    const sample = { maker, isInNode };
    byNode.set(node.id, sample);
    for (const child of node.children) visit(child as ProfileNode, sample);
  }
  visit(profile.head, { maker: undefined, isInNode: false });
  return profile.samples.flatMap(({ nodeId }) => byNode.get(nodeId) ?? []);
}

/** One for each sample. Node compiles and caches a great deal as it warms up, so what it allocates is left out. */
export const makersOf = (samples: readonly Sample[]): Maker[] =>
  samples.flatMap(({ maker, isInNode }) => (!isInNode && maker) || []);

export async function countSurvivors(heap: Heap): Promise<Survivors> {
  const counts = Object.create(null) as Record<string, number>;
  for (const place of makersOf(await liveSamples(heap)).map(placeOf)) counts[place] = (counts[place] ?? 0) + 1;
  return counts;
}
