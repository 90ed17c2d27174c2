import { intercept, type Interceptor } from '../hooks/bindings';
import type { Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import { carrierOf, traceIn } from '../ownership/stamp';
import { runAsDetector, safely, traceHere } from '../running';
import { tracker } from '../tracker';
import type { OpenFile } from './records';

export const paths: WeakMap<OpenFile, string> = new WeakMap();

export const DESCRIPTORS: Family<OpenFile> = { isOpen: (file) => tracker.files.open.get(file.fd) === file };
export const FILE_HANDLES: Family<OpenFile> = { isOpen: ({ fd }) => fd >= 0 };

export const writeOnlyFiles: WeakSet<OpenFile> = new WeakSet();
const O_WRONLY = 1;

function opened(family: Family<OpenFile>, file: OpenFile, [path, flags]: unknown[], trace: Trace | undefined): void {
  if (Number(flags) & O_WRONLY) writeOnlyFiles.add(file);
  if (!trace) return;
  if (family === DESCRIPTORS) tracker.files.open.set(file.fd, file);
  paths.set(file, String(path));
  tracker.ledger.track(family, file, trace);
}

/** For a descriptor that was closed without `fs`, say by a socket that took it over. */
export function forgetDescriptor(fd: number): void {
  tracker.files.open.delete(fd);
}

const onOpen: Interceptor = (args, call, wrapper) => {
  const request = args[3];
  const result = call();
  safely(() => {
    if (typeof result === 'number') return opened(DESCRIPTORS, { fd: result }, args, traceHere(wrapper));
    const pending = request as { oncomplete?: (error: unknown, fd: number) => void } | undefined;
    const complete = pending?.oncomplete;
    if (!pending || !complete) return;
    pending.oncomplete = function (...outcome): void {
      const [error, fd] = outcome;
      if (!error) safely(() => opened(DESCRIPTORS, { fd }, args, traceIn(carrierOf(pending))));
      Reflect.apply(complete, this, outcome);
    };
  });
  return result;
};

const onOpenHandle: Interceptor = (args, call, wrapper) => {
  const result = call();
  safely(() => {
    if (!(result instanceof Promise)) return;
    const trace = traceHere(wrapper);
    const note = (handle: OpenFile): void => safely(() => opened(FILE_HANDLES, handle, args, trace));
    // Node hands the failure to the caller.
    void runAsDetector(() => result.then(note, () => {}));
  });
  return result;
};

const onClose: Interceptor = ([fd], call) => {
  tracker.files.open.delete(fd as number);
  return call();
};

/** Follows `fs` opening and closing files. Gives the undo, or nothing where Node does not allow it. */
export function watchFiles(): (() => void) | undefined {
  const undos = [
    intercept('fs', 'open', onOpen),
    intercept('fs', 'openFileHandle', onOpenHandle),
    intercept('fs', 'close', onClose),
  ];
  if (undos.every((undo) => undo === undefined)) return undefined;
  return () => {
    for (const undo of undos) undo?.();
    tracker.files.open.clear();
  };
}
