import { createRequire } from 'node:module';

// The addons of runners and compilers, which keep no descriptor open for a test.
const TOOLS =
  /[\\/]node_modules[\\/](@unrs|unrs-resolver|@rollup|@rolldown|@oxc-[^\\/]*|@swc|fsevents|lightningcss[^\\/]*)[\\/]/;
const NATIVE_MODULES = /^NativeModule (sqlite|wasi|ffi)$/;

const node = process as NodeJS.Process & { moduleLoadList: string[] };
let isPresent = false;
let modulesSeen = 0;

/** For what else opens a descriptor without a call that can be watched. */
export function noteNativeCode(): void {
  isPresent = true;
}

/** Whether anything is loaded that can open a descriptor past `fs`. Until then, no test needs a scan of its own. */
export function hasNativeCode(): boolean {
  for (; !isPresent && modulesSeen < node.moduleLoadList.length; modulesSeen++)
    isPresent = NATIVE_MODULES.test(node.moduleLoadList[modulesSeen] ?? '');
  return isPresent;
}

export function watchAddons(): () => void {
  isPresent ||= Object.keys(createRequire(__filename).cache).some(
    (file) => file.endsWith('.node') && !TOOLS.test(file),
  );
  const original = Reflect.get(process, 'dlopen');
  const dlopen: typeof original = (...args) => {
    isPresent ||= !TOOLS.test(args[1]);
    original.apply(process, args);
  };
  process.dlopen = dlopen;
  return () => {
    if (Reflect.get(process, 'dlopen') === dlopen) process.dlopen = original;
  };
}
