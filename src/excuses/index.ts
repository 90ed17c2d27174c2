import { devtoolsWait } from './devtools-wait';
import type { Excuse } from './excuse';
import { hiddenChannel } from './hidden-channel';
import { idleService } from './idle-service';
import { loadedListener } from './loaded-listener';
import { logFile } from './log-file';
import { onBehalf } from './on-behalf';
import { pendingImport } from './pending-import';
import { shortTimer } from './short-timer';
import { spentConnection } from './spent-connection';
import { unconstructedEmitter } from './unconstructed-emitter';
import { unresolvedSocket } from './unresolved-socket';

/** The first that applies decides. `shared-clock.ts` excuses a late run, and so is asked later. */
export const EXCUSES: readonly Excuse[] = [
  shortTimer,
  pendingImport,
  devtoolsWait,
  hiddenChannel,
  idleService,
  loadedListener,
  logFile,
  onBehalf,
  unresolvedSocket,
  spentConnection,
  unconstructedEmitter,
];
