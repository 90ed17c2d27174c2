import { ownDescriptor } from '../../base/peek';
import { sourceLines } from '../../base/read-text';
import { isCopyOfWindow } from '../../kinds';
import {
  captureStack,
  isUserland,
  lateWatch,
  noteEffect,
  originalPosition,
  parseStack,
  patchProperty,
  runAsDetector,
  safely,
  undoAll,
  type Boundary,
  type Call,
  type LateWatch,
  type Undo,
} from '../../track';
import type { EffectWatcher } from './watchers';

const NODES_OWN =
  /^(Abort\w+|Blob|File|FormData|Headers|Request|Response|WebSocket|URL\w*|Event|EventTarget|CustomEvent|Message\w+|\w*Stream\w*|\w+Strategy|\w*Crypto\w*|Navigator|Performance\w*|DOMException|\w*Array\w*|fetch|atob|btoa|(set|clear)(Timeout|Interval)|queueMicrotask)$/;
const NAMES_OF_WINDOW = ['window', 'self'];
const ASKS_FIRST =
  /\btypeof\s+(window|self|document|navigator)\b(?!\.)|\bglobalThis\.(window|self|document|navigator)(?![\w.[(])|\bglobalThis\.\w+\?\./;
// This way of asking runs no getter, so it is looked for in the lines before each call on the stack.
const ASKS_UNSEEN = /['"](window|self|document|navigator)['"]\s+in\s+(globalThis|global)\b/;
const LINES_BEFORE = 5;
const STACK_DEPTH = 4;

/** The late code whose first use of the DOM has been judged. */
const decided = new WeakSet<LateWatch>();

function linesUpTo(call: Call, count: number): string {
  // A dependency that the runner has inlined has moved too.
  const { file, line } = originalPosition(call);
  return sourceLines(file)
    .slice(Math.max(0, line - count), line)
    .join('\n');
}

const asksFirst = (first: Call, calls: readonly Call[]): boolean =>
  ASKS_FIRST.test(linesUpTo(first, 1)) ||
  calls.filter(isUserland).some((call) => ASKS_UNSEEN.test(linesUpTo(call, LINES_BEFORE)));

/** Vitest deletes the DOM's globals after each file, which is where "window is not defined" comes from. */
export const watchDomUse: EffectWatcher = () => {
  if (!isCopyOfWindow(ownDescriptor(globalThis, 'document')?.get)) return undefined;

  // Code whose first use asks whether the DOM is there would not have gone on without it.
  function noteUse(name: string, getter: Boundary): void {
    const watch = lateWatch();
    if (!watch || decided.has(watch)) return;
    const calls = parseStack(captureStack(STACK_DEPTH, getter));
    const [call] = calls;
    if (!call || !isUserland(call) || call.role === 'runner') return;
    decided.add(watch);
    if (!runAsDetector(() => asksFirst(call, calls)))
      noteEffect('dom', `used ${name}, of a DOM that Vitest takes away after the file`, getter);
  }
  const watchGlobal = (name: string): Undo | undefined => {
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
      .map(watchGlobal),
  );
};
