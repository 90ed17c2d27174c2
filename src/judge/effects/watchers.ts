import { process } from '../../base/builtins';
import { nameOfFunction, peek } from '../../base/peek';
import { readGlobal } from '../../kinds';
import {
  beforeCalls,
  MODULE_LOADERS,
  noteEffect,
  observeBirths,
  parseStack,
  passesThrough,
  patchBinding,
  testsRealm,
  undoAll,
  type Birth,
  type Effect,
  type LateWatch,
  type Undo,
} from '../../track';

/** Looks out for one kind of effect. It is in place only while late code runs, so a clean test pays nothing. */
export type EffectWatcher = (watch: LateWatch) => Undo | undefined;

const CONSOLE_METHODS = ['log', 'info', 'warn', 'error', 'debug', 'trace', 'dir', 'table'];
const FILE_CALLS = 'open close read readFileUtf8 stat lstat access existsSync readdir'.split(' ');
export const WRITES = ['writeBuffer', 'writeBuffers', 'writeString'];
const INPUT_OUTPUT = /^(FS|TCP|PIPE|UDP|WRITE|HTTP|GETADDR|QUERY|PROCESS|WORKER)/;

/** Has each call of a method count as an effect, unless a getter or a proxy stands in the way. */
export const watchCalls = (owner: unknown, name: string, kind: Effect['kind'], text: string): Undo | undefined =>
  typeof peek(owner, name) === 'function'
    ? beforeCalls('effects of late code', owner as object, name, (_, _args, wrapper) => noteEffect(kind, text, wrapper))
    : undefined;

export const watchConsole: EffectWatcher = () => {
  const console = readGlobal(testsRealm(), 'console');
  return undoAll([
    ...CONSOLE_METHODS.map((name) => watchCalls(console, name, 'console', `called console.${name}`)),
    ...(['stdout', 'stderr'] as const).map((name) => watchCalls(process[name], 'write', 'console', `wrote to ${name}`)),
  ]);
};

function onBirth({ type, resource, hook }: Birth): void {
  // A write that completes at once leaves only this tick.
  if (type === 'TickObject' && nameOfFunction(peek(resource, 'callback')).startsWith('afterWrite'))
    noteEffect('io', 'wrote to a stream', hook);
  const isProcess = type === 'PROCESSWRAP' || type === 'WORKER';
  if (INPUT_OUTPUT.test(type))
    noteEffect(
      'io',
      type.startsWith('FS') ? 'used the file system' : isProcess ? 'started a process or thread' : 'used the network',
      hook,
    );
}

export const watchInputOutput: EffectWatcher = () => {
  const watch = (binding: string, name: string, text: string): Undo =>
    patchBinding('effects of late code', binding, name, (_, wrapper) => noteEffect('io', text, wrapper));
  return undoAll([
    observeBirths(['*'], onBirth),
    ...FILE_CALLS.map((name) => watch('fs', name, 'used the file system')),
    ...WRITES.map((name) =>
      patchBinding('effects of late code', 'fs', name, ([fd], wrapper) => {
        if (fd === 1 || fd === 2) noteEffect('console', `wrote to ${fd === 1 ? 'stdout' : 'stderr'}`, wrapper);
      }),
    ),
    watch('spawn_sync', 'spawn', 'started a process'),
  ]);
};

/** Node reads a module's file on the way to loading it. */
export const describeEffect = ({ kind, text, stack }: Effect): string =>
  kind === 'io' && stack && passesThrough({ calls: parseStack(stack) }, MODULE_LOADERS) ? 'loaded a module' : text;
