import {
  captureStack,
  framesOf,
  isUserland,
  noteEffect,
  parseStack,
  patchProperty,
  runAsDetector,
  safely,
  undoAll,
  type Boundary,
  type Call,
  type Undo,
} from '../../core';
import { isCopyOfWindow } from '../../kinds';
import { ownDescriptor } from '../../model/peek';
import { sourceLines } from '../../model/read-text';
import type { EffectWatcher } from './watchers';

const NODES_OWN =
  /^(Abort\w+|Blob|File|FormData|Headers|Request|Response|WebSocket|URL\w*|Event|EventTarget|CustomEvent|Message\w+|\w*Stream\w*|\w+Strategy|\w*Crypto\w*|Navigator|Performance\w*|DOMException|\w*Array\w*|fetch|atob|btoa|(set|clear)(Timeout|Interval)|queueMicrotask)$/;
const NAMES_OF_WINDOW = ['window', 'self'];
const ASKS_FIRST =
  /\btypeof\s+(window|self|document|navigator)\b(?!\.)|\bglobalThis\.(window|self|document|navigator)(?![\w.[(])|\bglobalThis\.\w+\?\./;
/** By call, whether its line asks if the DOM is there. */
const verdicts = new WeakMap<Call, boolean>();

function asksFirst(call: Call): boolean {
  const [{ file, line } = call] = verdicts.has(call) ? [] : framesOf([call]);
  if (!verdicts.has(call)) verdicts.set(call, ASKS_FIRST.test(sourceLines(file)[line - 1] ?? ''));
  return verdicts.get(call) === true;
}

/** Vitest deletes the DOM's globals after each file, which is where "window is not defined" comes from. */
export const watchDomUse: EffectWatcher = () => {
  if (!isCopyOfWindow(ownDescriptor(globalThis, 'document')?.get)) return undefined;
  let hasSeen = false;
  // Code whose first use asks whether the DOM is there would not have gone on without it.
  function noteUse(name: string, getter: Boundary): void {
    const [call] = hasSeen ? [] : parseStack(captureStack(1, getter));
    if (!call || !isUserland(call) || call.role === 'runner') return;
    hasSeen = true;
    if (!runAsDetector(() => asksFirst(call)))
      noteEffect('dom', `used ${name}, of a DOM that Vitest takes away after the file`, getter);
  }
  const watch = (name: string): Undo | undefined => {
    const original = ownDescriptor(globalThis, name);
    if (!original?.configurable || !(NAMES_OF_WINDOW.includes(name) || isCopyOfWindow(original.get))) return undefined;
    function get(): unknown {
      safely(() => noteUse(name, get));
      return original?.get ? original.get.call(globalThis) : original?.value;
    }
    const set = (value: unknown): unknown => (undo(), Reflect.set(globalThis, name, value));
    const undo = patchProperty('effects of late code', globalThis, name, { get, set });
    return undo;
  };
  // What Node has by itself is put back, and not deleted.
  return undoAll(
    Object.getOwnPropertyNames(globalThis)
      .filter((name) => !NODES_OWN.test(name))
      .map(watch),
  );
};
