import type { Resource } from '../base/resource';
import { LeakError } from '../judge';
import { UNATTRIBUTED } from '../kinds';
import { formatLeaks, type ReportOptions } from '../report/format';
import { warn } from '../report/warn';
import { context, type Scope } from '../track';
import type { CallSite } from './call-site';
import type { LeakCheck, LeakVerdict } from './leak-check';
import { endedTooSoon } from './unawaited';

// What a check by hand says of its verdict.

const NOT_NEGATED =
  'expected a leak, but nothing was left; to check that nothing leaked, write shouldNot(haveLeaked(before)) or .not.toHaveLeaked()';
const MOCHA_STOPS =
  'when a hook fails, Mocha does not run the tests that are left in its block, which at the top of a file is the whole run; the guard fails only the test that leaked: --require haveleaked/mocha/recommended';

const said = new Set<string>();

const describeUnblamed = ({ kind, description }: Resource): string =>
  `the ${kind} ${description} is new, and no test could be blamed: this one did nothing that could make it, and other workers are running`;

/** For a check that passes. What holds for every check, such as a lack of rights, is said once. */
export function sayNotes({ notes = [], unblamed = [], warnings = [] }: Partial<LeakVerdict>): void {
  if (warnings.length > 0) warn(`haveleaked warning: ${formatLeaks(warnings)}\n`);
  for (const note of [...notes, ...unblamed.map(describeUnblamed)]) {
    if (note.startsWith(UNATTRIBUTED) || !said.has(note)) warn(`haveleaked: ${note}`);
    said.add(note);
  }
}

export function reportOptions({ waited, notes }: LeakVerdict, site: CallSite, check: LeakCheck): ReportOptions {
  // After an `await` the runner is no longer on the stack, and the baseline's hook speaks for this one.
  const callers = [site, ...check.baselines.map(({ taking }) => taking.site)].map((one) => one.calledByMocha());
  const stopsMocha = callers.find(Boolean) === 'Hook' && !context.runningScope;
  return { waited, notes: stopsMocha ? [...notes, MOCHA_STOPS] : notes };
}

export const messageFor = (negated: boolean, verdict: LeakVerdict, site: CallSite, check: LeakCheck): string =>
  negated ? formatLeaks(verdict.leaks, reportOptions(verdict, site, check)) : NOT_NEGATED;

/** The failure as things stand, for a check that the runner did not wait for. */
export function failureNow(check: LeakCheck, caller: Scope | undefined): Error | undefined {
  const leaks = check.leaksNow(caller);
  if (!leaks) throw endedTooSoon();
  return leaks.length > 0 ? new LeakError(leaks) : undefined;
}
