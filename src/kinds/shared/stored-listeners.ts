import { peek } from '../../base/peek';

// An emitter's own methods may be a subclass's or a spy, so its listeners are read from where Node keeps them.

/** The user's function, where `once()` has wrapped it. */
export const unwrapped = (stored: unknown): object => (peek(stored, 'listener') ?? stored) as object;

/** The very list that Node keeps, where there are several. */
export function storedListeners(emitter: object, event: string | symbol): readonly object[] {
  const stored = peek(peek(emitter, '_events'), event) ?? [];
  return (Array.isArray(stored) ? stored : [stored]) as object[];
}

export const listenersOf = (emitter: object, event: string | symbol): object[] =>
  storedListeners(emitter, event).map(unwrapped);

export const eventsOf = (emitter: object): (string | symbol)[] => Reflect.ownKeys(peek(emitter, '_events') ?? {});

const LONG_LIST = 8;

/** For each long list: what it held when it was last counted, and how often each listener was there. */
const tallies = new WeakMap<
  readonly object[],
  { readonly seen: object[]; readonly counts: Map<object | undefined, number>; removals: number }
>();
let removals = 0;

/** Until this is called, a list can only have gained listeners. */
export const noteRemoval = (): void => void removals++;

/** Unwrapping a listener takes a hundred times as long as comparing it, so only the part that has changed is counted anew. */
function countsIn(list: readonly object[]): ReadonlyMap<object | undefined, number> {
  if (!tallies.has(list)) tallies.set(list, { seen: [], counts: new Map(), removals });
  const tally = tallies.get(list) as NonNullable<ReturnType<typeof tallies.get>>;
  const { seen, counts } = tally;
  const shorter = Math.min(seen.length, list.length);
  const isSameAt = (index: number): boolean => unwrapped(seen[index]) === unwrapped(list[index]);
  const wasAppendedTo = tally.removals === removals && isSameAt(0) && isSameAt(seen.length - 1);
  tally.removals = removals;
  let [start, end] = [wasAppendedTo ? shorter : 0, 0];
  while (start < shorter && seen[start] === list[start]) start++;
  while (end < shorter - start && seen[seen.length - 1 - end] === list[list.length - 1 - end]) end++;
  const added = list.slice(start, list.length - end);
  const gone = seen.splice(start, seen.length - end - start, ...added);
  for (const [listeners, change] of [
    [gone, -1],
    [added, 1],
  ] as const)
    for (const listener of listeners.map(unwrapped)) {
      const count = (counts.get(listener) ?? 0) + change;
      if (count > 0) counts.set(listener, count);
      else counts.delete(listener);
    }
  return counts;
}

export function occurrences(emitter: object, event: string | symbol, listener: object | undefined): number {
  const list = storedListeners(emitter, event);
  return list.length > LONG_LIST
    ? (countsIn(list).get(listener) ?? 0)
    : list.filter((other) => unwrapped(other) === listener).length;
}
