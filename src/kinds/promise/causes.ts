import { isNative, nameOfFunction } from '../../base/peek';
import { siteOf, type Resource } from '../../base/resource';
import { displayPath, printable } from '../../base/text';
import { callsAbove, dependencyCalled, framesOf, isUserland, positionKey, projectCall, type Call } from '../../track';
import { eventsOf, listenersOf, factsOf } from '../shared';
import type { PromiseNode } from './graph';
import type { PromiseRecord } from './record';

const LONGEST_WALK = 1000;

/** The promise at the far end of a wait, on which everything else hangs. */
export function farEndOf(node: PromiseNode): PromiseRecord {
  let cause = node;
  for (let steps = 0, next; steps < LONGEST_WALK && (next = cause.upstream[0]); steps++) cause = next;
  // The promise that is waited on may be another scope's.
  return cause.record.waitsOn ?? cause.record;
}

/** The calls that made that promise. */
export function causeOf(node: PromiseNode): readonly Call[] {
  const record = farEndOf(node);
  return record.hasStack && (record.type === 'root' || record !== node.record) ? (record.trace?.calls ?? []) : [];
}

/** What a promise waits for, in the user's words. */
export function describeCause(cause: readonly Call[]): string {
  const called = callsAbove(cause).findLast(
    ({ role, file }) => role === 'dependency' || (role === 'node' && !file.includes('promise_hooks')),
  );
  if (called?.role === 'dependency')
    return called.name ? `${called.name}() of ${called.package}` : `a promise from ${dependencyCalled([called])}`;
  if (called?.name)
    return `${called.name}() of ${called.file.replace(/^node:internal\/(deps\/)?([^/]+).*/, 'node:$2')}`;
  const [frame] = framesOf(cause.filter(isUserland));
  return frame ? `the promise made at ${printable(displayPath(frame.file))}:${frame.line}` : 'a promise';
}

function hasWaiter(emitter: NodeJS.EventEmitter | undefined, cause: readonly Call[]): boolean {
  if (!emitter) return false;
  const usesNode = (module: RegExp): boolean => cause.some(({ file }) => module.test(file));
  const isWaiter = (listener: object): boolean => {
    const name = nameOfFunction(listener);
    if (usesNode(/^node:events/)) return name === 'resolver';
    if (usesNode(/^node:internal\/streams/)) return name === 'next' || name === 'onfinish';
    // A promise's own resolve function.
    return name === '' && isNative(listener);
  };
  return eventsOf(emitter).some((event) => listenersOf(emitter, event).some(isWaiter));
}

/** Finds the resource that a promise merely waits on: one made by the same call, or one that holds its listener. */
export function resourceFinder(found: readonly Resource[]): (cause: readonly Call[]) => Resource | undefined {
  const byCall = new Map<string, Resource>();
  const byLine = new Map<string | undefined, Resource>();
  const emitters: Resource[] = [];
  for (const resource of found) {
    const facts = factsOf(resource);
    if (resource.partOf || !facts) continue;
    for (const call of facts.calls) if (call.role === 'project') byCall.set(positionKey(call), resource);
    byLine.set(siteOf(resource), resource);
    if (facts.emitter) emitters.push(resource);
  }
  return (cause) => {
    const call = projectCall(cause);
    const sameCall = call && byCall.get(positionKey(call));
    const viaLibrary = cause.find(({ role, file }) => role !== 'builtin' && !file.includes('promise_hooks')) !== call;
    const sameLine = call && viaLibrary ? byLine.get(siteOf({ origin: framesOf([call], false) })) : undefined;
    return sameCall ?? sameLine ?? emitters.find((resource) => hasWaiter(factsOf(resource)?.emitter, cause));
  };
}
