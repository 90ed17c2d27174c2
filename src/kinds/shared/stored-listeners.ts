import { peek } from '../../model/peek';

// An emitter's own methods may be a subclass's or a spy, so its listeners are read from where Node keeps them.

/** The user's function, where `once()` has wrapped it. */
export const unwrapped = (stored: unknown): object => (peek(stored, 'listener') ?? stored) as object;

export function listenersOf(emitter: object, event: string | symbol): object[] {
  const stored = peek(peek(emitter, '_events'), event) ?? [];
  return (Array.isArray(stored) ? (stored as unknown[]) : [stored]).map(unwrapped);
}

export const eventsOf = (emitter: object): (string | symbol)[] => Reflect.ownKeys(peek(emitter, '_events') ?? {});

export const occurrences = (emitter: object, event: string | symbol, listener: object | undefined): number =>
  listenersOf(emitter, event).filter((other) => other === listener).length;
