import { isMainThread } from 'node:worker_threads';
import type { Resource } from '../../model/resource';
import { printable } from '../../model/text';
import { descriptorType } from '../../outside/linux/descriptors';
import { listOpen } from '../../tracking/door';
import { seesFileCalls } from '../../tracking/hooks/install';
import { hasSqlite } from '../../tracking/hooks/native-code';
import { DESCRIPTORS, FILE_HANDLES, forgetDescriptor, paths } from '../../tracking/kinds/files';
import { claimedDescriptors, FOREIGN_DESCRIPTORS } from '../../tracking/kinds/foreign-descriptors';
import { DIRECTORIES, SERVERS, SOCKETS } from '../../tracking/kinds/handles';
import type { ForeignDescriptor, OpenFile } from '../../tracking/kinds/records';
import type { Trace } from '../../tracking/origin/trace';
import { EVERYTHING } from '../../tracking/ownership/ledger';
import { fixFor } from '../advice/fix';
import { build, collectFamily, type Details, type TrackedProbe, type TrackedRequest } from '../tracked';

const SQLITE_FILE = /\.(db|sqlite)3?(-wal|-shm|-journal)?( \(deleted\))?$/;

function describe(
  what: string,
  fd: number | undefined,
  path: string | undefined,
  fix: string | undefined,
): Details<'file'> {
  return { state: 'open', fd, path, description: path === undefined ? what : `${what} ${printable(path)}`, fix };
}

function descriptorUse({ calls, cause }: Trace, file: OpenFile): [what: string, fix: string] {
  const stream =
    calls.some(({ file }) => file === 'node:internal/fs/streams') &&
    cause?.calls.find(({ name }) => name === 'WriteStream' || name === 'ReadStream');
  if (!stream) return ['descriptor of', `fs.closeSync(${paths.has(file) ? 'fd' : file.fd})`];
  return stream.name === 'WriteStream' ? ['write stream to', 'stream.end()'] : ['read stream of', 'stream.destroy()'];
}

function collectDescriptors(request: TrackedRequest): Resource[] {
  let handedOver: Set<number | undefined> | undefined;
  const stillItsOwn = ({ fd }: OpenFile): boolean => {
    handedOver ??= claimedDescriptors([SERVERS, SOCKETS, FILE_HANDLES]);
    const own = !handedOver.has(fd) && descriptorType(fd) !== 'closed';
    if (!own) forgetDescriptor(fd);
    return own;
  };
  return collectFamily(
    request,
    DESCRIPTORS,
    'file',
    ({ resource: file, trace }, calls) => {
      const [what, fix] = descriptorUse(trace, file);
      return describe(what, file.fd, paths.get(file), fixFor(calls, fix));
    },
    stillItsOwn,
  );
}

/** A `Dir` does not tell its descriptor, so the open ones are paired in order with the directories that nothing else claims. */
function pairDirectories(): Map<object, ForeignDescriptor | undefined> {
  const handles = listOpen(DIRECTORIES, EVERYTHING);
  const unclaimed =
    handles.length > 0
      ? listOpen(FOREIGN_DESCRIPTORS, EVERYTHING).filter(
          ({ resource }) => !resource.mayBeAWorkers && descriptorType(resource.fd) === 'directory',
        )
      : [];
  return new Map(handles.map(({ resource }, index) => [resource, unclaimed[index]?.resource]));
}

function collectForeign(request: TrackedRequest, paired: ReadonlySet<ForeignDescriptor | undefined>): Resource[] {
  let claimed: Set<number | undefined> | undefined;
  return listOpen(FOREIGN_DESCRIPTORS, request.selection).flatMap(({ serial, resource, trace, scope }) => {
    const { fd, target } = resource;
    if (paired.has(resource) || (claimed ??= claimedDescriptors()).has(fd)) return [];
    const isDatabase = hasSqlite() && SQLITE_FILE.test(target);
    if (resource.mayBeAWorkers) {
      if (isDatabase)
        request.note(
          "an open SQLite database was not judged: a worker thread was running, and it may be that thread's",
        );
      return [];
    }
    const details = describe(
      'descriptor, opened natively, of',
      fd,
      target,
      isDatabase ? 'call close() on the SQLite database that has this file open' : undefined,
    );
    return [build('file', `file:${serial}`, details, { scope, trace, calls: [] })];
  });
}

export const files: TrackedProbe = {
  tracked: true,
  collect(request) {
    if (!seesFileCalls() && !isMainThread)
      request.note('open files were not checked: this thread may not watch fs calls');
    const directories = pairDirectories();
    return [
      ...collectDescriptors(request),
      ...collectFamily(request, FILE_HANDLES, 'file', ({ resource: file }, calls) =>
        describe('FileHandle of', file.fd, paths.get(file), fixFor(calls, 'await handle.close()')),
      ),
      ...collectFamily(request, DIRECTORIES, 'file', ({ resource }, calls) => {
        const descriptor = directories.get(resource);
        return describe('open directory', descriptor?.fd, descriptor?.target, fixFor(calls, 'await dir.close()'));
      }),
      ...collectForeign(request, new Set(directories.values())),
    ];
  },
};
