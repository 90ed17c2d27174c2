import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let collect: (() => void) | undefined;

/** Runs a full garbage collection, without giving the user's code a `gc` global. */
export function collectGarbage(): void {
  collect ??= (globalThis as { gc?: () => void }).gc ?? borrowCollector();
  collect();
}

function borrowCollector(): () => void {
  const exposed = runInNewContext('globalThis.gc') as (() => void) | undefined;
  if (exposed) return exposed;
  setFlagsFromString('--expose-gc');
  const borrowed = runInNewContext('gc') as () => void;
  setFlagsFromString('--no-expose-gc');
  return borrowed;
}
