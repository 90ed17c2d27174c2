import '../probes';

// All that a guard needs only once it has found something. `load.ts` loads it then.

export { toFilter, toFilters } from '../filters/filter';
export { describeStale } from '../known-leaks/file';
export { KnownLeaks } from '../known-leaks/known-leaks';
export { spiesLeftBy } from '../probes/state/spies';
export { changesBetween, CLOCK, worldChanges } from '../probes/state/world-changes';
export { ownerName } from '../report/format';
export { causeKey, groupBy } from '../report/group';
export { keepingAlive, whyReport } from '../report/keeping-alive';
export { tallyLeaks } from '../report/summary';
export { formatExplanation } from '../report/suspects';
export { Aftermath } from '../verdict/aftermath';
export { check, checkAtOnce } from '../verdict/check';
export { findingsOf } from '../verdict/findings';
export { LeakError } from '../verdict/leak-error';
export { matchLeaks } from '../verdict/to-have-leaked';
