import { watchDom } from '../kinds/dom';
import { watchEmitters } from '../kinds/emitters';
import { watchEventTargets } from '../kinds/event-targets';
import { watchTempFolders } from '../kinds/state-changers';
import { currentTrace, runAsDetector } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import { afterMethod, undoAll } from './wrap-method';

/** Also tracks what only the rules about late work and state ask for. `watchRunner` adds a runner's spies. */
export function widenTracking(watchRunner?: () => Undo | undefined): void {
  const { installation, realms } = tracker;
  installation.undoWidening ??= runAsDetector(() =>
    undoAll([
      watchEmitters(),
      watchEventTargets(),
      watchDom(realms.current),
      watchTempFolders(),
      watchSignals(),
      watchRunner?.(),
    ]),
  );
}

export function narrowTracking(): void {
  tracker.installation.undoWidening?.();
  tracker.installation.undoWidening = undefined;
  tracker.state.open.clear();
  tracker.state.excused.clear();
  tracker.lateWork.reset();
}

// Beneath process.kill().
function watchSignals(): Undo {
  return afterMethod(process, '_kill', (_, [, signal]) => {
    const scope = currentTrace()?.scope;
    if (scope && signal !== 0) scope.hasSignalled = true;
  });
}

export const isTrackingWidely = (): boolean => tracker.installation.undoWidening !== undefined;
