import { process } from '../../base/builtins';
import type { Mocha } from './api';

/** What the running Mocha has made of its flags and config files. Only an entry that guards every test gets to see it. */
export const resolved: { options?: Mocha['options']; hasEnded: boolean } = { hasEnded: false };

/** In watch mode there is no end to sum up at, so each run reports for itself. */
export const isWatching = (): boolean => resolved.options?.watch === true;

export function printsData(): boolean {
  const { reporter, reporterOption } = resolved.options ?? {};
  return typeof reporter === 'string' && /^(json|xunit|tap)/.test(reporter) && !reporterOption?.output;
}

export const exitsByForce = (): boolean => resolved.options?.exit ?? process.argv.includes('--exit');
