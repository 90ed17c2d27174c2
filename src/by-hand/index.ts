export { CallSite } from './call-site';
export { findLeaks, sayNotes, verifyNoLeaks } from './find-leaks';
export { haveLeaked, LeakMatcher, type LeakArgument, type LeakResult } from './have-leaked';
export { isSnapshot, type Snapshot } from './snapshot';
export { snapshot } from './take';
export { toHaveLeaked } from './to-have-leaked';
export { followCheck } from './unawaited';
export { expectUse } from './unused';
