import { brief, UsageError } from '../base/errors';
import { isThenable } from '../base/matcher';
import type { Resource } from '../base/resource';
import { GRACE, factsOf } from '../kinds';
import type { CallSite } from './call-site';
import { isSnapshot, type TakenSnapshot } from './snapshot';

// Which of the snapshots that a check is given are baselines. One that was taken after the code under test holds all
// that this code leaked, so as a baseline it would make the check pass whatever happened.

// A matcher by itself may be made early, and kept for later.
const INSIDE_A_CHECK =
  /\b(expect(\.soft)?|verifyNoLeaks|findLeaks|toHaveLeaked|should(Not)?\(\s*([\w$]+\.)?haveLeaked)\(([^()]*,)?\s*await\s+$/;
const IN_AFTER_HOOK = /\bafter(Each|All)?\(/;
const RECIPE = 'take it before the code under test runs, as in: beforeEach(async () => { before = await snapshot(); })';

/** Whether the function that checks has also taken the snapshot, by itself or through a helper. */
function isTakenByCaller(snapshot: TakenSnapshot, check: CallSite): boolean {
  const { calls } = snapshot.taking.site;
  return calls.length === 0 || calls.some(({ functionKey }) => functionKey === check.calls[0]?.functionKey);
}

/** Whether it was taken in the check's own parentheses, as in `verifyNoLeaks(await snapshot())`. */
export const isTakenInside = (value: unknown, check: CallSite): value is TakenSnapshot =>
  isSnapshot(value) && isTakenByCaller(value, check) && value.taking.site.follows(INSIDE_A_CHECK);

export function noBaseline(name: string, given: string): UsageError {
  return new UsageError(`${name}() needs the result of \`await snapshot()\` as its baseline, not ${given}; ${RECIPE}`);
}

export const describeMistake = (value: unknown): string =>
  isThenable(value) ? 'a promise' : typeof value === 'function' ? 'a function' : brief(value);

export const JUST_TAKEN = 'one that the check has only just taken, which can show no leak';

/** Whether a snapshot happens to catch such a thing depends on the machine's load, so it must decide nothing. */
function isFleeting(resource: Resource): boolean {
  const { due = Infinity, isClosing = false } = factsOf(resource) ?? {};
  return isClosing || (resource.kind === 'timer' && resource.type !== 'interval' && due <= GRACE);
}

export interface SortedArguments {
  /** The snapshot that shows how things are after the code under test, if there is one. */
  readonly current?: TakenSnapshot;
  /** For a check that may not do what was meant. */
  readonly note?: string;
}

/** For a check that takes a snapshot first. `isPolled` says that the first one is new at each try. */
export function sortArguments(check: CallSite, args: readonly unknown[], isPolled: boolean): SortedArguments {
  const [first, ...others] = args;
  if (!isSnapshot(first)) throw noBaseline(check.name, describeMistake(first));
  const older = others.filter(isSnapshot);
  const isNewest = older.length > 0 && older.every((other) => other.taking.period < first.taking.period);
  const current =
    isPolled || (isNewest && isTakenByCaller(first, check)) ? first : args.find((one) => isTakenInside(one, check));
  if (current && !args.some((one) => isSnapshot(one) && one !== current)) {
    // As a mere try of the tracking, it hides nothing.
    const mayHide = ![...current].every(isFleeting) || check.name === 'toHaveLeaked' || check.follows(IN_AFTER_HOOK);
    if (mayHide) throw noBaseline(check.name, JUST_TAKEN);
    return { note: `${check.describe()} can show no leak, as it has only just taken its baseline; ${RECIPE}` };
  }
  const hides =
    !current && isNewest && [...first].some((one) => !isFleeting(one) && !older.some((other) => other.has(one.id)));
  const note = (): string =>
    `${check.describe()} takes all its snapshots for baselines, so what was made between them is not judged; to judge a new snapshot, take it in the function that checks`;
  return { current, note: hides ? note() : undefined };
}
