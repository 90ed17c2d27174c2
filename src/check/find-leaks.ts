import type { Resource } from '../base/resource';
import { LeakError } from '../judge';
import { formatLeaks } from '../report/format';
import { warn } from '../report/warn';
import { currentTrace, runAsDetector } from '../track';
import { sortArguments } from './arguments';
import { CallSite } from './call-site';
import { LeakCheck, type LeakArgument, type LeakVerdict } from './leak-check';
import type { Snapshot, TakenSnapshot } from './snapshot';
import { followCheck } from './unawaited';
import { failureNow, reportOptions, sayNotes } from './verdicts';

/** What one of the checks makes of the verdict. */
interface Verb<T> {
  readonly site: CallSite;
  /** What its caller expects, if it asserts anything. */
  readonly expects?: 'no leak' | 'a leak';
  /** Its first argument is a new snapshot at each try, and the caller tries again. */
  readonly isPolled?: boolean;
  conclude(verdict: LeakVerdict, check: LeakCheck): T;
}

/** By baseline. A late effect shows only once, and the next try of a poll must not pass for that. */
const lateVerdicts = new WeakMap<TakenSnapshot, LeakVerdict>();

/** Asks the judge, and hands its verdict to the verb. */
export function checkLeaks<T>(args: readonly unknown[], verb: Verb<T>): Promise<T> {
  const { site, expects, isPolled = false } = verb;
  site.excuseCallers();
  const caller = currentTrace()?.scope;
  let check: LeakCheck | undefined;
  let verdict: LeakVerdict | undefined;

  async function verdictOf(check: LeakCheck, current: TakenSnapshot | undefined): Promise<LeakVerdict> {
    const given = current && (await check.compare(current, caller));
    // What a given snapshot shows still gets its time to go, unless it is the very thing that was asked for.
    if (given && (!given.hasNews || (expects === 'a leak' && given.leaks.length > 0))) return given;
    return check.judge(caller, {}, current);
  }

  const run = async (): Promise<T> => {
    const { current, note } = sortArguments(site, args, isPolled);
    check = new LeakCheck(site.name, args, current);
    if (note) sayNotes({ notes: [note] });

    const polled = isPolled ? check.baselines[0] : undefined;
    verdict = (polled && lateVerdicts.get(polled)) ?? (await verdictOf(check, current));
    if (polled && verdict.leaks.some(({ rule }) => rule === 'runs-late')) lateVerdicts.set(polled, verdict);
    return verb.conclude(verdict, check);
  };

  if (expects !== 'no leak' || isPolled) return runAsDetector(run);
  return followCheck(site, run, {
    failureIn: () => (verdict?.leaks.length ? new LeakError(verdict.leaks) : undefined),
    failureNow: () => (check?.baselines.length ? failureNow(check, caller) : undefined),
  });
}

/**
 * Waits briefly for what is new since the baseline to go, and gives what is left.
 *
 *     const leaks = await findLeaks(before, ignoringPackage('pg-pool'), { timeout: 200 });
 */
export function findLeaks(baseline: Snapshot, ...args: LeakArgument[]): Promise<Resource[]> {
  const site = new CallSite('findLeaks', findLeaks);
  const conclude = ({ leaks: own, unblamed, notes, warnings }: LeakVerdict): Resource[] => {
    const leaks = [...own, ...unblamed];
    sayNotes({ notes, warnings });
    if (leaks.length > 0 && site.isDropped())
      warn(
        `haveleaked: nothing uses the result of ${site.describe()}; to fail on it, await verifyNoLeaks() instead\n${formatLeaks(leaks)}\n`,
      );
    return leaks;
  };
  return checkLeaks([baseline, ...args], { site, conclude });
}

/**
 * Like `findLeaks`, but rejects with a `LeakError` if anything is left.
 *
 *     await verifyNoLeaks(before);
 */
export function verifyNoLeaks(baseline: Snapshot, ...args: LeakArgument[]): Promise<void> {
  const site = new CallSite('verifyNoLeaks', verifyNoLeaks);
  return checkLeaks([baseline, ...args], {
    site,
    expects: 'no leak',
    conclude(verdict, check) {
      if (verdict.leaks.length > 0) throw new LeakError(verdict.leaks, reportOptions(verdict, site, check));
      sayNotes(verdict);
    },
  });
}
