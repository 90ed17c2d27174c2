import { dirname } from 'node:path';
import { ambient } from '../tracking/context';
import { loadConfig } from './config';
import type { GuardOptions } from './options';
import { modeFromEnvironment, resolveSettings } from './settings';

/** Whether a guard with these options has nothing to do, so that tracking need not start. */
export function isSwitchedOff(file: string | undefined, options: GuardOptions): boolean {
  if (modeFromEnvironment() === 'off') return true;
  const underAnotherGuard = ambient.suspect !== undefined;
  return !underAnotherGuard && resolveSettings(loadConfig(file && dirname(file)), [options]).mode === 'off';
}
