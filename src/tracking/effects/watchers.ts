import { nameOfFunction, peek } from '../../model/peek';
import { intercept } from '../hooks/bindings';
import { beforeMethod, undoAll } from '../hooks/wrap-method';
import { readGlobal } from '../kinds/globals';
import { parseStack } from '../origin/calls';
import { MODULE_LOADERS } from '../origin/origin';
import { captureStack, type Boundary } from '../origin/stacks';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import { LOADED_MODULE, type Effect, type EffectWatcher } from './effect';

// The effects that are the same under every runner.

const CONSOLE_METHODS = ['log', 'info', 'warn', 'error', 'debug', 'trace', 'dir', 'table'];
const FILE_CALLS =
  `open close read writeBuffer writeBuffers writeString readFileUtf8 writeFileUtf8 stat lstat access existsSync
  readdir mkdir mkdtemp rmdir rmSync unlink rename copyFile symlink link chmod utimes`.split(/\s+/);
const INPUT_OUTPUT = /^(FS|TCP|PIPE|UDP|WRITE|HTTP|GETADDR|QUERY|PROCESS|WORKER)/;
const STACK_DEPTH = 16;

/** Has `note` called before each call of a method, unless a getter or a proxy stands in the way. */
export function beforeCalls(owner: unknown, name: string, note: () => void): Undo | undefined {
  return typeof peek(owner, name) === 'function' ? beforeMethod(owner as object, name, note) : undefined;
}

const watchConsole: EffectWatcher = (onEffect) => {
  const console = readGlobal(tracker.realms.current, 'console');
  return undoAll([
    ...CONSOLE_METHODS.map((name) =>
      beforeCalls(console, name, () => onEffect({ kind: 'console', text: `called console.${name}` })),
    ),
    ...(['stdout', 'stderr'] as const).map((name) =>
      beforeCalls(process[name], 'write', () => onEffect({ kind: 'console', text: `wrote to ${name}` })),
    ),
  ]);
};

/** Node reads a module's file on the way to loading it. */
function inputOutput(text: string, boundary: Boundary): Effect {
  const calls = parseStack(captureStack(STACK_DEPTH, boundary));
  const project = calls.findIndex(({ role }) => role === 'project');
  const isLoading = calls.slice(0, project < 0 ? undefined : project).some(({ file }) => MODULE_LOADERS.test(file));
  return isLoading ? LOADED_MODULE : { kind: 'io', text };
}

const watchSyncCalls: EffectWatcher = (onEffect) => {
  const watch = (binding: string, name: string, text: string): Undo | undefined =>
    intercept(binding, name, (_, call, wrapper) => (onEffect(inputOutput(text, wrapper)), call()));
  return undoAll([
    ...FILE_CALLS.map((name) => watch('fs', name, 'used the file system')),
    watch('spawn_sync', 'spawn', 'started a process'),
  ]);
};

export const COMMON_WATCHERS: readonly EffectWatcher[] = [watchConsole, watchSyncCalls];

/** The effect that making this asynchronous resource is, if any. */
export function effectOfResource(type: string, resource: object, hook: Boundary): Effect | undefined {
  // A write that completes at once leaves only this tick.
  const wrote = type === 'TickObject' && nameOfFunction(peek(resource, 'callback')).startsWith('afterWrite');
  if (wrote) return { kind: 'io', text: 'wrote to a stream' };
  if (!INPUT_OUTPUT.test(type)) return undefined;
  const isProcess = type === 'PROCESSWRAP' || type === 'WORKER';
  return inputOutput(
    type.startsWith('FS') ? 'used the file system' : isProcess ? 'started a process or thread' : 'used the network',
    hook,
  );
}

/** What a runner counts by itself, such as the calls of all mocks. Each reading may add `step` to the count. */
export const watchCount =
  (read: () => number | undefined, text: string, step: number = 0): EffectWatcher =>
  (onEffect) => {
    const before = read() ?? NaN;
    return () => (read() ?? NaN) > before + step && onEffect({ kind: 'mock', text });
  };
