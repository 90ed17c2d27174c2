import { createRequire } from 'node:module';
import { tracker } from '../tracker';

// The addons of runners and compilers, which keep no descriptor open for a test.
const TOOLS =
  /[\\/]node_modules[\\/](@unrs|unrs-resolver|@rollup|@rolldown|@oxc-[^\\/]*|@swc|fsevents|lightningcss[^\\/]*)[\\/]/;
const NATIVE_MODULES = /^NativeModule (sqlite|wasi|ffi)$/;

const node = process as NodeJS.Process & { moduleLoadList: string[] };

/** For what else opens a descriptor without a call that can be watched. */
export function noteNativeCode(): void {
  tracker.nativeCode.isPresent = true;
}

/** Whether anything is loaded that can open a descriptor past `fs`. Until then, no test needs a scan of its own. */
export function hasNativeCode(): boolean {
  for (
    ;
    !tracker.nativeCode.isPresent && tracker.nativeCode.modulesSeen < node.moduleLoadList.length;
    tracker.nativeCode.modulesSeen++
  )
    tracker.nativeCode.isPresent = NATIVE_MODULES.test(node.moduleLoadList[tracker.nativeCode.modulesSeen] ?? '');
  return tracker.nativeCode.isPresent;
}

export const hasSqlite = (): boolean =>
  node.moduleLoadList.includes('NativeModule sqlite') || tracker.nativeCode.hasSqlite;

/** Module hooks, such as those of tsx, run in a thread of their own, which talks to its compiler through sockets. */
export function hasLoaderThread(): boolean {
  return node.moduleLoadList.includes('NativeModule internal/modules/esm/hooks');
}

export function watchAddons(): () => void {
  tracker.nativeCode.isPresent ||= Object.keys(createRequire(__filename).cache).some(
    (file) => file.endsWith('.node') && !TOOLS.test(file),
  );
  const original = Reflect.get(process, 'dlopen');
  const dlopen: typeof original = (...args) => {
    tracker.nativeCode.isPresent ||= !TOOLS.test(args[1]);
    tracker.nativeCode.hasSqlite ||= /sqlite/.test(args[1]);
    original.apply(process, args);
  };
  process.dlopen = dlopen;
  return () => {
    if (Reflect.get(process, 'dlopen') === dlopen) process.dlopen = original;
  };
}
