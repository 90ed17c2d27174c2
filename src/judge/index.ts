export { Baselines, isUnchanged, probesNeedingBaseline, type Baseline } from './baselines';
export { check, checkAtOnce, type CheckResult } from './check';
export { watchDomUse } from './effects/dom-use';
export { followLateWork, shieldRunner, type RunnerWatchers } from './effects/effects';
export { watchCalls, type EffectWatcher } from './effects/watchers';
export {
  findingsOf,
  isShort,
  isWarning,
  NO_RUNNER,
  oneForEachTree,
  resourcesOf,
  type Answerer,
  type Finding,
} from './findings';
export { LateCode } from './late-code';
export { LeakError } from './leak-error';
export { assertSameSource, enabledProbes, look, lookAtOnce, type Look, type LookRequest, type Source } from './look';
export { settle } from './settle';
export { Suspects } from './suspects';
export { isInGrace, isLeaving, letWaitsFinish, waitFor, waitingOf } from './waiting';

export { CALLED_MOCK, Mocks } from './effects/mocks';
export { explainUnfinished } from './unfinished';
