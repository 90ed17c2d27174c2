import { holderOf } from '../../model/peek';
import { endLateTurn } from '../effects/late-turn';
import { watchAnimationFrames } from '../kinds/animation-frames';
import { watchVue } from '../kinds/components';
import { readGlobal } from '../kinds/globals';
import { watchFakeClocks, watchTempFolders } from '../kinds/state-changers';
import { watchChannels } from '../listeners/channels';
import { watchDomListeners } from '../listeners/dom';
import { domOf } from '../listeners/dom-stores';
import { watchEmitters } from '../listeners/emitters';
import { watchEventTargets } from '../listeners/event-targets';
import { watchMutationObservers, watchPerformanceObservers } from '../listeners/observers';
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
      watchChannels(),
      watchPerformanceObservers(),
      watchDom(realms.current),
      watchFakeClocks({ Date: readGlobal(realms.current, 'Date') as object }),
      watchTempFolders(),
      watchSignals(),
      watchRunner?.(),
    ]),
  );
}

function watchDom(realm: object): Undo | undefined {
  const document = readGlobal(realm, 'document') as object;
  if (!holderOf(document, 'addEventListener')) return undefined;
  const dom = domOf(document);
  tracker.installation.hasUnknownDom = !dom;
  return undoAll([
    dom && watchDomListeners(realm, document, dom),
    watchMutationObservers(realm, document),
    watchAnimationFrames(realm),
    watchVue(realm),
  ]);
}

export const hasUnknownDom = (): boolean => tracker.installation.hasUnknownDom;

export function narrowTracking(): void {
  tracker.installation.undoWidening?.();
  tracker.installation.undoWidening = undefined;
  tracker.state.open.clear();
  tracker.state.excused.clear();
  tracker.state.lines.clear();
  tracker.installation.hasUnknownDom = false;
  endLateTurn();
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
