export { CallSite } from './call-site';
export { findLeaks, verifyNoLeaks } from './find-leaks';
export { haveLeaked, LeakMatcher, type LeakResult } from './have-leaked';
export type { LeakArgument } from './leak-check';
export { isSnapshot, type Snapshot } from './snapshot';
export { snapshot } from './take';
export { toHaveLeaked } from './to-have-leaked';
export { followCheck } from './unawaited';
export { expectUse } from './unused';
