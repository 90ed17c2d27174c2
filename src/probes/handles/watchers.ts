import { printable } from '../../model/text';
import { details, ownerOf, WATCHERS } from '../../tracking/kinds/handles';
import { fixFor } from '../advice/fix';
import { collectFamily, type TrackedProbe } from '../tracked';

export const watchers: TrackedProbe = {
  tracked: true,
  collect: (request) =>
    collectFamily(request, WATCHERS, 'watcher', ({ resource: handle }, calls) => {
      const { type, path } = details.get(handle) ?? {};
      // One that failed to start only awaits garbage collection.
      if (path === undefined || (handle as { initialized?: boolean }).initialized === false) return undefined;
      const [call, fix] =
        type === 'STATWATCHER' ? ['fs.watchFile', 'fs.unwatchFile(path)'] : ['fs.watch', 'watcher.close()'];
      const watcher = ownerOf(handle);
      return {
        state: 'watching',
        path,
        description: `${call} on ${printable(path)}`,
        fix: fixFor(calls, fix),
        // After unwatchFile() it stays until its last stat has come back from the thread pool.
        facts: { emitter: watcher, isClosing: (watcher as { _handle?: unknown } | undefined)?._handle === null },
      };
    }),
};
