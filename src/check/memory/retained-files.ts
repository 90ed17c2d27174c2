import type { Frame, Resource } from '../../base/resource';
import { describePath, frameOfFunction, framesOnPath } from './describe-path';
import type { Heap } from './heap';
import type { HeapGraph } from './heap-graph';
import { markedNodes, marking, Retainers, type Link } from './retainers';

export interface Sandbox {
  readonly file: string;
  readonly ref: WeakRef<object>;
}

const LONGEST_SCOPE_CHAIN = 100;

/** The native context, which stands for a realm, of a function or of a scope. */
function realmOf(graph: HeapGraph, node: number): number | undefined {
  let scope = graph.type(node) === 'closure' ? graph.follow(node, 'context') : node;
  for (let steps = 0; scope !== undefined && steps < LONGEST_SCOPE_CHAIN; steps++) {
    if (graph.type(scope).includes('string')) return undefined;
    if (graph.name(scope).startsWith('system / NativeContext')) return scope;
    scope = graph.name(scope).startsWith('system / Context') ? graph.follow(scope, 'previous') : undefined;
  }
  return undefined;
}

/** By its native context, each sandbox's global object and the proxy through which code sees that. */
function globalsByRealm(graph: HeapGraph): Map<number, (number | undefined)[]> {
  const realms = new Map<number, (number | undefined)[]>();
  for (let node = 0; node < graph.size; node++)
    if (
      !graph.type(node).includes('string') &&
      graph.type(node) !== 'closure' &&
      graph.name(node).startsWith('system / NativeContext')
    )
      realms.set(
        node,
        ['global_proxy_object', 'global_object', 'extension'].map((name) => graph.follow(node, name)),
      );
  return realms;
}

/** What follows the last step that a programmer can name only leads from an object to its realm. */
function untilLastName(graph: HeapGraph, links: readonly Link[], realm: number): Link[] {
  const entry = links.findIndex(({ to }) => realmOf(graph, to) === realm);
  const inside = entry < 0 ? links : links.slice(0, entry + 1);
  const prototype = inside.findIndex(
    ({ edge }, index) =>
      /^(map|__proto__)$/.test(graph.edgeName(edge)) &&
      inside
        .slice(index)
        .every((link) =>
          /^(map|__proto__|constructor|prototype|context|native_context|)$/.test(graph.edgeName(link.edge)),
        ),
  );
  return prototype < 0 ? [...inside] : inside.slice(0, prototype);
}

const placeOf = (frame: Frame | undefined): string | undefined =>
  frame && `${frame.file}:${frame.line}:${frame.column}`;

export interface Retained {
  readonly files: Resource[];
  /** How many files are alive, and yet could not be found in the snapshot. */
  readonly unread: number;
}

/** Says what holds each finished file. `running` is the file under way, which may hold others but is not judged. */
export async function explainRetained(
  heap: Heap,
  finished: readonly Sandbox[],
  running: readonly Sandbox[],
): Promise<Retained> {
  const all = [...finished, ...running];
  const mark = marking(all.map(({ ref }) => ref));
  const graph = await heap.snapshot().finally(() => mark);
  const globals = globalsByRealm(graph);
  const realms = markedNodes(graph, all.length).map(
    (node) => [...globals].find(([, own]) => node !== undefined && own.includes(node))?.[0],
  );
  const isNoRoot = realms
    .slice(0, finished.length)
    .flatMap((realm) => (realm === undefined ? [] : [realm, ...(globals.get(realm) ?? [])]));
  const retainers = new Retainers(graph, new Set(isNoRoot.filter((node) => node !== undefined)));
  const files = finished.flatMap(({ file }, index): Resource[] => {
    const realm = realms[index];
    const links = realm === undefined ? undefined : retainers.pathTo(realm);
    if (realm === undefined || !links) return [];
    const first = links.find(({ to }) => realmOf(graph, to) !== undefined && realms.includes(realmOf(graph, to)));
    const holder = first ? (realmOf(graph, first.to) as number) : realm;
    const [path, whole] = [untilLastName(graph, links, holder), untilLastName(graph, links, realm)];
    // A file that only another file holds is not to blame, unless the same code let each of them in, as a chain of patches does.
    const [entrance, ownEntrance] = [path, whole].map((way) => placeOf(frameOfFunction(graph, way.at(-1)?.to ?? 0)));
    if (holder !== realm && (entrance === undefined || entrance !== ownEntrance)) return [];
    // The way may lead past any function outside, but only the sandbox's own code has let it in.
    const origin = framesOnPath(
      graph,
      path.filter(({ to }) => realmOf(graph, to) === holder),
    );
    const heldBy = describePath(graph, path);
    // What only V8's own tables hold, no project can free.
    if (heldBy.length === 0) return [];
    const description = `finished test file${origin.length > 0 ? '' : `, held by ${heldBy.at(-1)}`}`;
    return [
      {
        kind: 'memory',
        id: `memory:${file}`,
        state: 'retained',
        rule: 'retains',
        evidence: 'is still in memory',
        description,
        origin,
        heldBy,
        owner: { file },
        createdBy: origin[0]?.package,
      },
    ];
  });
  return { files, unread: finished.filter(({ ref }, index) => realms[index] === undefined && ref.deref()).length };
}
