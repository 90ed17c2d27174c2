import { liveProcess, moduleLoadList } from '../../base/builtins';
import { libraryOf, packageOf } from '../../base/libraries';
import { beforeCalls, type Undo } from '../../track';

const NATIVE_MODULES = /^NativeModule (sqlite|wasi|ffi)$/;
const seen = { isPresent: false, hasAddon: false, hasSqlite: false, modules: 0 };

/** For what else opens a descriptor without a call that can be watched. */
export function noteNativeCode(): void {
  seen.isPresent = true;
}

/** Whether anything is loaded that can open a descriptor past `fs`. Until then, no test needs a scan of its own. */
export function hasNativeCode(): boolean {
  while (!seen.isPresent && seen.modules < moduleLoadList.length)
    seen.isPresent = NATIVE_MODULES.test(moduleLoadList[seen.modules++] ?? '');
  return seen.isPresent;
}

export const hasSqlite = (): boolean => moduleLoadList.includes('NativeModule sqlite') || seen.hasSqlite;

export const hasAddon = (): boolean => seen.hasAddon || hasSqlite();

function noteAddon(file: string): void {
  seen.hasAddon ||= !libraryOf(packageOf(file))?.hasHarmlessAddon;
  seen.isPresent ||= seen.hasAddon;
  seen.hasSqlite ||= /sqlite/.test(file);
}

export function followAddons(): Undo {
  for (const file of Object.keys(require.cache)) if (file.endsWith('.node')) noteAddon(file);
  return beforeCalls('process.dlopen', liveProcess, 'dlopen', (_, [, file]) => noteAddon(String(file)));
}
