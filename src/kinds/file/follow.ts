import { bindingOf } from '../../base/builtins';
import { isObject } from '../../base/peek';
import {
  beforeCalls,
  captureStack,
  carriedTrace,
  currentTrace,
  ledger,
  listOpen,
  observeBirths,
  parseStack,
  patchBinding,
  traceHere,
  traceOf,
  undoAll,
  whenDone,
  type Birth,
  type Boundary,
  type Family,
  type Tracked,
  type Undo,
} from '../../track';
import { REQUESTS } from '../request';
import { handleDetails, trackHandle } from '../shared';
import { noteNativeCode } from './native-code';

/** A descriptor that this thread opened through `fs`, or a native `FileHandle`. */
export interface OpenFile {
  readonly fd: number;
}

const O_WRONLY = 1;
const MODULE_FILES = /[\\/](node_modules[\\/].*\.([cm]?js|json)$|jest-transform-cache-)/;
const open = new Map<number, OpenFile>();

/** How each file was opened. */
export const openings: WeakMap<OpenFile, { readonly path: string; readonly isWriteOnly: boolean }> = new WeakMap();

export const DESCRIPTORS: Family<OpenFile> = { isOpen: (file) => open.get(file.fd) === file };
export const FILE_HANDLES: Family<OpenFile> = { isOpen: ({ fd }) => fd >= 0 };
export const DIRECTORIES: Family<object> = { isOpen: (handle) => handleDetails.get(handle)?.closed !== true };

export function pathOfDescriptor(fd: number): string {
  const file = open.get(fd) ?? listOpen(FILE_HANDLES).find(({ resource }) => resource.fd === fd)?.resource;
  return (file && openings.get(file)?.path) ?? '';
}

/** Also for a descriptor that was closed without `fs`, say by a socket that took it over. */
export const forgetDescriptor = (fd: number): void => void open.delete(fd);

/** Node's own `readFileSync` and the like close what they open. Module loaders call them thousands of times. */
function isClosedAtOnce(wrapper: Boundary): boolean {
  const [, caller] = parseStack(captureStack(2, wrapper));
  return caller?.file === 'node:fs' && /^(read|write)FileSync$/.test(caller.name ?? '');
}

const onOpen =
  (family: Family<OpenFile>) =>
  ([path, flags, , request]: unknown[], wrapper: Boundary) =>
  (result: unknown): void => {
    // Loaders read these by the thousand. One that does stay open is still found, though it gets no stack.
    const isModule = typeof result === 'number' && typeof path === 'string' && MODULE_FILES.test(path);
    const known = isModule ? currentTrace()?.extend(undefined) : isObject(request) && traceOf(request);
    if (typeof result === 'number' && !known && isClosedAtOnce(wrapper)) return;
    const trace = known || traceHere(wrapper);
    whenDone<number | OpenFile>(result, request, (opened) => {
      const file = typeof opened === 'number' ? { fd: opened } : opened;
      if (family === DESCRIPTORS) open.set(file.fd, file);
      openings.set(file, { path: String(path), isWriteOnly: (Number(flags) & O_WRONLY) !== 0 });
      ledger.track(family, file, trace);
    });
  };

function onDirectory(birth: Birth): void {
  // An asynchronous opendir() makes its handle outside any callback, while its request is still alive.
  const opens = ({ trace }: Tracked<object>): boolean =>
    trace.calls.some(({ file, name }) => file === 'node:internal/fs/dir' && name === 'opendir');
  const request = carriedTrace()?.scope ? undefined : listOpen(REQUESTS).find(opens);
  const known = trackHandle(DIRECTORIES, birth, request?.trace);
  noteNativeCode();
  beforeCalls('a new handle', birth.resource, 'close', () => (known.closed = true));
}

/** Whether calls that open files can be seen, and not only the descriptors that they leave. */
export const seesFileCalls = (): boolean =>
  Reflect.getOwnPropertyDescriptor(bindingOf('fs') ?? {}, 'open')?.writable === true;

export function followFiles(): Undo {
  if (!seesFileCalls()) noteNativeCode();
  return undoAll([
    patchBinding('fs.open and fs.close', 'fs', 'open', onOpen(DESCRIPTORS)),
    patchBinding('fs.open and fs.close', 'fs', 'openFileHandle', onOpen(FILE_HANDLES)),
    patchBinding('fs.open and fs.close', 'fs', 'close', ([fd]) => forgetDescriptor(fd as number)),
    observeBirths(['DIRHANDLE'], onDirectory),
    () => open.clear(),
  ]);
}
