import { isUserland } from '../origin/calls';
import type { Trace } from '../origin/trace';

// A runner sets a timer for every test and hook. Once its callback is known by its source, that costs no stack.

const MOST_REMEMBERED = 1000;
const SHORTEST_SOURCE = 30;
const verdicts = new Map<string, boolean>();

export const isRunnersCallback = (source: string): boolean => verdicts.get(source) === true;

export function learnCallback(source: string, trace: Trace): void {
  if (
    verdicts.size >= MOST_REMEMBERED ||
    source.length < SHORTEST_SOURCE ||
    verdicts.has(source) ||
    source.includes('[native code]')
  )
    return;
  const caller = trace.calls.find(isUserland);
  // Fake timers pass the user's own callbacks on.
  verdicts.set(
    source,
    caller?.role === 'runner' &&
      !/fake-timers/.test(caller.file) &&
      trace.calls.every(({ role }) => role !== 'project'),
  );
}
