import { isMainThread } from 'node:worker_threads';
import type { Resource } from '../../base/resource';
import { descriptorType } from '../../base/system/descriptors';
import { printable } from '../../base/text';
import { listOpen, madeWhileLoading, undoAll, type Trace } from '../../track';
import { SERVERS } from '../server';
import { build, describeEach, idle, type Details, type KindProbe, type TrackedRequest } from '../shared';
import { SOCKETS } from '../socket';
import {
  DESCRIPTORS,
  DIRECTORIES,
  FILE_HANDLES,
  followFiles,
  forgetDescriptor,
  openings,
  seesFileCalls,
  type OpenFile,
} from './follow';
import {
  filesOfAnyThread,
  FOREIGN_DESCRIPTORS,
  isFile,
  knownDescriptors,
  resetForeignDescriptors,
  type ForeignDescriptor,
} from './foreign-descriptors';
import { followAddons, hasSqlite } from './native-code';

const MOST_NOTED = 3;
const SQLITE_FILE = /\.(db|sqlite)3?(-wal|-shm|-journal)?( \(deleted\))?$/;

function describe(
  what: string,
  fd: number | undefined,
  path: string | undefined,
  release: string | undefined,
): Details<'file'> {
  return {
    state: 'open',
    fd,
    path,
    description: path === undefined ? what : `${what} ${printable(path)}`,
    facts: { release },
  };
}

function descriptorUse({ calls, cause }: Trace, file: OpenFile): [what: string, fix: string] {
  const stream =
    calls.some(({ file }) => file === 'node:internal/fs/streams') &&
    cause?.calls.find(({ name }) => name === 'WriteStream' || name === 'ReadStream');
  if (!stream) return ['descriptor of', `fs.closeSync(${openings.has(file) ? 'fd' : file.fd})`];
  return stream.name === 'WriteStream' ? ['write stream to', 'stream.end()'] : ['read stream of', 'stream.destroy()'];
}

function collectDescriptors(request: TrackedRequest): Resource[] {
  let handedOver: Set<number | undefined> | undefined;
  const stillItsOwn = ({ fd }: OpenFile): boolean => {
    handedOver ??= knownDescriptors([SERVERS, SOCKETS, FILE_HANDLES]);
    const own = !handedOver.has(fd) && descriptorType(fd) !== 'closed';
    if (!own) forgetDescriptor(fd);
    return own;
  };
  return describeEach(
    request,
    DESCRIPTORS,
    'file',
    ({ resource: file, trace }) => {
      const [what, fix] = descriptorUse(trace, file);
      return describe(what, file.fd, openings.get(file)?.path, fix);
    },
    stillItsOwn,
  );
}

/** A `Dir` does not tell its descriptor, so the open ones are paired in order with the directories that nothing else accounts for. */
function pairDirectories(): Map<object, ForeignDescriptor | undefined> {
  const handles = listOpen(DIRECTORIES);
  const spare =
    handles.length > 0
      ? listOpen(FOREIGN_DESCRIPTORS).filter(
          ({ resource }) => !resource.mayBeAWorkers && descriptorType(resource.fd) === 'directory',
        )
      : [];
  return new Map(handles.map(({ resource }, index) => [resource, spare[index]?.resource]));
}

const isDatabase = (path: string): boolean => hasSqlite() && SQLITE_FILE.test(path);

const notJudged = (path: string, why: string): string =>
  `${isDatabase(path) ? 'an open SQLite database' : `the open file ${printable(path)}`} was not judged: ${why}`;

function collectForeign(request: TrackedRequest, paired: ReadonlySet<ForeignDescriptor | undefined>): Resource[] {
  let known: Set<number | undefined> | undefined;
  return listOpen(FOREIGN_DESCRIPTORS, request.selection).flatMap(({ serial, resource, trace, scope }) => {
    const { fd, target } = resource;
    if (paired.has(resource) || (known ??= knownDescriptors()).has(fd)) return [];
    if (resource.mayBeAWorkers) {
      if (isFile(target)) request.note(notJudged(target, "a worker thread was running, and it may be that thread's"));
      return [];
    }
    const details = describe(
      'descriptor, opened natively, of',
      fd,
      target,
      isDatabase(target) ? 'call close() on the SQLite database that has this file open' : undefined,
    );
    return [build('file', `file:${serial}`, details, { scope, trace, calls: [] })];
  });
}

export const files: KindProbe<'file'> = {
  name: 'files',
  finds: ['file'],
  tracked: true,
  follow: () => (resetForeignDescriptors(), undoAll([followFiles(), followAddons()])),
  // One that a module opens for writing as it loads is meant to stay open.
  harm: (_, { subject, trace }) =>
    openings.get(subject as OpenFile)?.isWriteOnly && [...(trace?.chain() ?? [])].some(madeWhileLoading)
      ? idle('is a log file that a module opened as it loaded')
      : { leakCase: 'holds something', evidence: 'keeps a descriptor open' },
  collect(request) {
    if (!seesFileCalls() && !isMainThread)
      request.note('open files were not checked: this thread may not watch fs calls');
    for (const path of request.thorough ? filesOfAnyThread().slice(0, MOST_NOTED) : [])
      request.note(notJudged(path, "the tests ran in a thread, and it may be another thread's"));
    const directories = pairDirectories();
    return [
      ...collectDescriptors(request),
      ...describeEach(request, FILE_HANDLES, 'file', ({ resource: file }) =>
        describe('FileHandle of', file.fd, openings.get(file)?.path, 'await handle.close()'),
      ),
      ...describeEach(request, DIRECTORIES, 'file', ({ resource }) => {
        const descriptor = directories.get(resource);
        return describe('open directory', descriptor?.fd, descriptor?.target, 'await dir.close()');
      }),
      ...collectForeign(request, new Set(directories.values())),
    ];
  },
};
