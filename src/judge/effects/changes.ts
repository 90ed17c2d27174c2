import { Socket } from 'node:net';
import { MessagePort } from 'node:worker_threads';
import { constants, liveProcess, moduleLoadList, process } from '../../base/builtins';
import { peek } from '../../base/peek';
import { isEnding, ownerOf, pathOfDescriptor, SPAWNS, streamState, WORKERS } from '../../kinds';
import {
  beforeCalls,
  isWatchingChanges,
  listOpen,
  noteChange,
  patchBinding,
  undoAll,
  type Boundary,
  type Undo,
} from '../../track';
import { WRITES, type EffectWatcher } from './watchers';

// Effects where they leave the process. Late code may make them with no callback, so that no hook shows them.

const WHY = 'changes outside';
const BY_PATH = 'mkdir mkdtemp rmdir rmSync unlink rename copyFile symlink link chmod utimes writeFileUtf8'.split(' ');
const BY_DESCRIPTOR = [...WRITES, 'ftruncate'];
const OPENS_TO_WRITE = constants.O_CREAT | constants.O_TRUNC;

const onCalls = (owner: object, name: string, observe: (receiver: object, wrapper: Boundary) => void): Undo =>
  beforeCalls(WHY, owner, name, (receiver, _args, wrapper) => isWatchingChanges() && observe(receiver, wrapper));

function onConnection(name: 'write' | 'end' | 'destroy', text: string): Undo {
  return onCalls(Socket.prototype, name, (socket, wrapper) => {
    const isGone = streamState(socket, 'destroyed') === true || isEnding(socket);
    if (!isGone && peek(socket, '_isStdio') !== true)
      noteChange(text, wrapper, name === 'write' ? { connection: socket } : { isClosing: true });
  });
}

function onFileCall(name: string, changes: (args: unknown[]) => boolean = () => true): Undo {
  return patchBinding(WHY, 'fs', name, (args, wrapper) => {
    const [file] = args;
    const isStandardStream = typeof file === 'number' && file <= 2;
    if (isWatchingChanges() && !isStandardStream && changes(args))
      noteChange('changed a file', wrapper, { path: typeof file === 'number' ? pathOfDescriptor(file) : String(file) });
  });
}

/** These are called so often that they stay in place, rather than being put there for each late run. */
export const followChanges = (): Undo =>
  undoAll([
    onConnection('write', 'wrote to an open connection'),
    onConnection('end', 'ended a connection'),
    onConnection('destroy', 'destroyed a connection'),
    onCalls(MessagePort.prototype, 'postMessage', (_, wrapper) => {
      if (listOpen(WORKERS).length > 0) noteChange('posted to a worker', wrapper);
    }),
    ...[...BY_PATH, ...BY_DESCRIPTOR].map((name) => onFileCall(name)),
    ...['open', 'openFileHandle'].map((name) =>
      onFileCall(name, ([, flags]) => (Number(flags) & OPENS_TO_WRITE) !== 0),
    ),
  ]);

export const watchOtherProcesses: EffectWatcher = () => {
  const children = listOpen(SPAWNS).map(({ resource }) => resource.child?.deref());
  const datagrams = moduleLoadList.includes('NativeModule dgram') && process.getBuiltinModule('node:dgram');
  const signalled = (wrapper: Boundary, signal: unknown): unknown =>
    signal !== 0 && noteChange('signalled a process', wrapper, { isClosing: true });
  return undoAll([
    beforeCalls(WHY, liveProcess, '_kill', (_, [, signal], wrapper) => signalled(wrapper, signal)),
    ...children.flatMap((child) => [
      beforeCalls(WHY, child, 'kill', (_, [signal], wrapper) => signalled(wrapper, signal)),
      beforeCalls(WHY, child && ownerOf(child), 'send', (_, _args, wrapper) =>
        noteChange('sent a message to a process', wrapper),
      ),
    ]),
    datagrams ? onCalls(datagrams.Socket.prototype, 'send', (_, at) => noteChange('sent a datagram', at)) : undefined,
  ]);
};
