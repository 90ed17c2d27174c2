import { printable } from '../../base/text';
import { beforeCalls, isProjectsOwn, observeBirths, type Birth, type Family, type Tracked } from '../../track';
import {
  describeEach,
  handleDetails,
  holding,
  isAlive,
  ownerOf,
  trackHandle,
  unrefHandle,
  type Details,
  type KindProbe,
  type NativeHandle,
} from '../shared';

const WATCHERS: Family<NativeHandle> = { isOpen: isAlive, unref: unrefHandle };

function onBirth(birth: Birth<NativeHandle>): void {
  const known = trackHandle(WATCHERS, birth);
  beforeCalls('a new handle', birth.resource, 'start', (_, [path]) => (known.path = String(path)));
}

function describe({ resource: handle }: Tracked<NativeHandle>): Details<'watcher'> | undefined {
  const { type, path } = handleDetails.get(handle) ?? {};
  // One that failed to start only awaits garbage collection.
  if (path === undefined || (handle as { initialized?: boolean }).initialized === false) return undefined;
  const [call, release] =
    type === 'STATWATCHER' ? ['fs.watchFile', 'fs.unwatchFile(path)'] : ['fs.watch', 'watcher.close()'];
  const emitter = ownerOf(handle);
  // After unwatchFile() it stays until its last stat has come back from the thread pool.
  const facts = { emitter, release, isClosing: emitter?._handle === null };
  return { state: 'watching', path, description: `${call} on ${printable(path)}`, facts };
}

export const watchers: KindProbe<'watcher'> = {
  name: 'watchers',
  finds: ['watcher'],
  tracked: true,
  follow: () => observeBirths(['FSEVENTWRAP', 'STATWATCHER'], onBirth),
  collect: (request) => describeEach(request, WATCHERS, 'watcher', describe),
  harm(_, facts, circumstances) {
    if (facts.keepsAlive !== false) return holding('is still watching', facts, circumstances);
    const leakCase = isProjectsOwn(facts.calls) ? "own unref'd watcher" : "dependency's unref'd watcher";
    return { leakCase, evidence: 'is still watching' };
  },
};
