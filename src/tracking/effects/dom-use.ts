import { ownDescriptor } from '../../model/peek';
import { sourceLines } from '../../model/read-text';
import { undoAll } from '../hooks/wrap-method';
import { isCopyOfWindow } from '../kinds/globals';
import { isUserland, parseStack } from '../origin/calls';
import { framesOf } from '../origin/origin';
import { captureStack, type Boundary } from '../origin/stacks';
import { runAsDetector } from '../running';
import type { EffectWatcher } from './effect';

const NODES_OWN =
  /^(Abort\w+|Blob|File|FormData|Headers|Request|Response|WebSocket|URL\w*|Event|EventTarget|CustomEvent|Message\w+|\w*Stream\w*|\w+Strategy|\w*Crypto\w*|Navigator|Performance\w*|DOMException|\w*Array\w*|fetch|atob|btoa|(set|clear)(Timeout|Interval)|queueMicrotask)$/;
const NAMES_OF_WINDOW = ['window', 'self'];
/** The functions that ask `typeof` before they use the DOM, and so do no harm once it is gone. */
const careful = new Set<string>();

function isCarelessUse(getter: Boundary): boolean {
  const [call] = parseStack(captureStack(1, getter));
  if (!call || !isUserland(call) || call.role === 'runner' || careful.has(call.functionKey)) return false;
  const [frame] = framesOf([call]);
  const asks =
    frame && /\btypeof\s+(window|self|document|navigator)\b(?!\.)/.test(sourceLines(frame.file)[frame.line - 1] ?? '');
  if (asks) careful.add(call.functionKey);
  return !asks;
}

/** Vitest deletes the DOM's globals after each file, which is where "window is not defined" comes from. */
export const watchDomUse: EffectWatcher = (onEffect) => {
  if (!isCopyOfWindow(ownDescriptor(globalThis, 'document')?.get)) return undefined;
  let hasSeen = false;
  const watch = (name: string): (() => void) | undefined => {
    const original = ownDescriptor(globalThis, name);
    if (!original?.configurable || !(NAMES_OF_WINDOW.includes(name) || isCopyOfWindow(original.get))) return undefined;
    const restore = (): unknown =>
      ownDescriptor(globalThis, name)?.get === get && Reflect.defineProperty(globalThis, name, original);
    function get(): unknown {
      if (!hasSeen && (hasSeen = runAsDetector(() => isCarelessUse(get))))
        onEffect({ kind: 'dom', text: `used ${name}, of a DOM that Vitest takes away after the file` });
      return original?.get ? original.get.call(globalThis) : original?.value;
    }
    const set = (value: unknown): unknown => (restore(), Reflect.set(globalThis, name, value));
    Reflect.defineProperty(globalThis, name, { get, set, configurable: true });
    return restore;
  };
  // What Node has by itself is put back, and not deleted.
  return undoAll(
    Object.getOwnPropertyNames(globalThis)
      .filter((name) => !NODES_OWN.test(name))
      .map(watch),
  );
};
