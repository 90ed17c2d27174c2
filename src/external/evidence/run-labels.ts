import { currentRunId, RUN_VARIABLE, testPart, testPartIn } from '../../base/run-id';
import { OWN_MARK } from '../../kinds';
import { allRealms, processOf, type Scope } from '../../track';

const MOST_KEPT = 10_000;
const parts = new WeakMap<Scope, string>();
const scopesByLabel = new Map<string, WeakRef<Scope>>();
let labelsMade = 0;

/** A value of HAVELEAKED_RUN that leads back to `scope` from any label or environment that it is put in. */
export function labelOf(scope: Scope): string {
  let part = parts.get(scope);
  if (!part) {
    parts.set(scope, (part = testPart(OWN_MARK, ++labelsMade)));
    scopesByLabel.set(part, new WeakRef(scope));
    if (scopesByLabel.size > MOST_KEPT) scopesByLabel.delete(scopesByLabel.keys().next().value as string);
  }
  // The run may have begun since.
  return (currentRunId() ?? OWN_MARK) + part;
}

export function announceOwner(scope: Scope): void {
  for (const realm of allRealms()) processOf(realm).env[RUN_VARIABLE] = labelOf(scope);
}

export function scopeAnnouncedAs(value: string | null | undefined): Scope | undefined {
  return scopesByLabel.get(testPartIn(value) ?? '')?.deref();
}
