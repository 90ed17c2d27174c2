import { JSON } from '../base/builtins';
import { projectFrame, type Resource } from '../base/resource';
import { MOST_SUSPECTS, type Suspect } from '../base/suspect';
import { finished, mountedTrees, spiesLeftBy, type World } from '../kinds';
import { callsBehind, framesOf, runAsDetector, type Scope, type Trace } from '../track';
import { staleValuesGivenTo } from './effects/once-queues';
import type { Finding } from './findings';
import type { LateRun } from './leftover';
import { isClock, StateHistory } from './state-history';

const MOST_RUNS_KEPT = 50;

function suspect(resource: Resource, reason: string, unread: number = 0): Suspect {
  const { kind, description, owner: { file, test } = {} } = resource;
  const location = projectFrame(finished(resource));
  return { kind, description, reason, leftBy: { file, test }, orEarlier: (!location && unread) || undefined, location };
}

const ofFinding = ({ resource, facts }: Finding, reason: string): Suspect => suspect(finished(resource, facts), reason);

const staleValue = (trace: Trace): Suspect => ({
  kind: 'mock',
  description: 'a value that was queued for one call, and not used',
  reason: 'was given to this test; reset the mock between tests, as clearing it keeps its queue',
  leftBy: { file: trace.scope?.owner?.file, test: trace.scope?.owner?.test },
  location: projectFrame({ origin: framesOf(callsBehind(trace)) }),
});

function fewest(suspects: readonly Suspect[]): Suspect[] {
  const seen = new Set<string>();
  const isNew = ({ description, location }: Suspect): boolean =>
    seen.size < seen.add(JSON.stringify([description, location])).size;
  return suspects.filter(isNew).slice(0, MOST_SUSPECTS);
}

/** Keeps what a file's tests have left, to say what could have reached a test that fails by itself. It changes no result. */
export class Suspects {
  readonly #ranDuring = new WeakMap<Scope, Set<Finding>>();
  readonly #ranLately = new Set<Finding>();
  #warned: Finding[] = [];
  #state: StateHistory | undefined;

  /** Call it when the file has loaded, if state is tracked. */
  begin(world: World): void {
    this.#state = new StateHistory(world);
  }

  end(): void {
    this.#state = undefined;
  }

  noteRun(finding: Finding, { during }: LateRun): void {
    const ran = (during && this.#ranDuring.get(during)) ?? new Set<Finding>();
    if (during && ran.size < MOST_RUNS_KEPT) this.#ranDuring.set(during, ran.add(finding));
    if (this.#ranLately.add(finding).size > MOST_SUSPECTS) this.#ranLately.delete([...this.#ranLately][0] as Finding);
  }

  /** For what a test has left, and was only warned of. */
  noteWarnings(findings: readonly Finding[]): void {
    const kept = findings.slice(-MOST_SUSPECTS).map((finding) => ({ ...finding, facts: {} }));
    this.#warned = [...kept.reverse(), ...this.#warned].slice(0, MOST_SUSPECTS);
  }

  noteHooksRan(): void {
    this.#state?.noteHooksRan();
  }

  noteTestEnded(scope: Scope, wasAlone: boolean): void {
    if (wasAlone) this.#state?.noteTestEnded(scope);
    else this.#state?.noteHooksRan();
  }

  /** Code that ran during the test comes first, then a fake clock, which reaches nearly every test, and then the latest changes. */
  of(victim: Scope): Suspect[] {
    const state = this.#state?.stillChanged() ?? [];
    const changed = (clocks: boolean): Suspect[] =>
      state
        .filter(({ resource }) => isClock(resource) === clocks)
        .slice(0, MOST_SUSPECTS)
        .map(({ resource, unread }) => suspect(resource, 'is still so', unread));
    const spies = this.#state
      ? runAsDetector(() => spiesLeftBy((scope) => scope?.type === 'test' && scope !== victim, MOST_SUSPECTS))
      : [];
    return fewest([
      ...staleValuesGivenTo(victim).map(staleValue),
      ...[...(this.#ranDuring.get(victim) ?? [])].map((finding) => ofFinding(finding, 'ran during this test')),
      ...changed(true),
      ...mountedTrees(victim, MOST_SUSPECTS).map((tree) => suspect(tree, 'is still so')),
      ...spies.map((spy) => suspect(spy, 'is still so')),
      ...changed(false),
      ...this.#warned
        .filter(({ scope }) => scope !== (victim as object))
        .map((finding) => ofFinding(finding, 'was still there when its test ended')),
    ]);
  }

  /** For an error that the runner reports outside every test. `left` is what the end of the file found. */
  ofFile(left: readonly Finding[]): Suspect[] {
    const mayRun = left.filter(
      ({ resource: { kind }, facts }) => kind !== 'listener' && (facts.watch ?? facts.isLoadingModule),
    );
    return fewest([
      ...[...this.#ranLately].reverse().map((finding) => ofFinding(finding, 'ran after its test had ended')),
      ...mayRun.slice(0, MOST_RUNS_KEPT).map((finding) => ofFinding(finding, 'was still pending when its file ended')),
    ]);
  }
}
