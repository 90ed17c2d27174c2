import { judging } from '../judging/load';
import { projectFrame, type Resource } from '../model/resource';
import { MOST_SUSPECTS, type Suspect } from '../model/suspect';
import type { World } from '../tracking/kinds/world';
import type { Scope } from '../tracking/origin/trace';
import { runAsDetector } from '../tracking/running';
import type { LateRun } from '../verdict/aftermath';
import type { Finding } from '../verdict/finding';
import { isClock, StateHistory } from './state-history';

const MOST_RUNS_KEPT = 50;

function suspect(resource: Resource, reason: string, unread: number = 0): Suspect {
  const { kind, description, owner: { file, test } = {} } = resource;
  const location = projectFrame(resource);
  return { kind, description, reason, leftBy: { file, test }, orEarlier: (!location && unread) || undefined, location };
}

function fewest(suspects: readonly Suspect[]): Suspect[] {
  const seen = new Set<string>();
  const isNew = ({ description, location }: Suspect): boolean =>
    seen.size < seen.add(JSON.stringify([description, location])).size;
  return suspects.filter(isNew).slice(0, MOST_SUSPECTS);
}

/** Keeps what a file's tests have left, to say what could have reached a test that fails by itself. It changes no result. */
export class Suspects {
  readonly #ranDuring = new WeakMap<Scope, Set<Resource>>();
  readonly #ranLately = new Set<Resource>();
  #state: StateHistory | undefined;

  /** Call it when the file has loaded, if state is tracked. */
  begin(world: World): void {
    this.#state = new StateHistory(world);
  }

  end(): void {
    this.#state = undefined;
  }

  noteRun({ resource }: Finding, { during }: LateRun): void {
    const ran = (during && this.#ranDuring.get(during)) ?? new Set<Resource>();
    if (during && ran.size < MOST_RUNS_KEPT) this.#ranDuring.set(during, ran.add(resource));
    if (this.#ranLately.add(resource).size > MOST_SUSPECTS) this.#ranLately.delete([...this.#ranLately][0] as Resource);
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
        .map(({ resource, unread }) => suspect(resource, 'is still so', unread));
    const spies = this.#state
      ? runAsDetector(() => judging().spiesLeftBy((scope) => scope?.type === 'test' && scope !== victim))
      : [];
    return fewest([
      ...[...(this.#ranDuring.get(victim) ?? [])].map((resource) => suspect(resource, 'ran during this test')),
      ...changed(true),
      ...spies.reverse().map((spy) => suspect(spy, 'is still so')),
      ...changed(false),
    ]);
  }

  /** For an error that the runner reports outside every test. `left` is what the end of the file found. */
  ofFile(left: readonly Finding[]): Suspect[] {
    const mayRun = left.filter(
      ({ resource: { kind }, facts }) => kind !== 'listener' && (facts.watch ?? facts.isLoadingModule),
    );
    return fewest([
      ...[...this.#ranLately].reverse().map((resource) => suspect(resource, 'ran after its test had ended')),
      ...mayRun.map(({ resource }) => suspect(resource, 'was still pending when its file ended')),
    ]);
  }
}
