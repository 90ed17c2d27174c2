import { idsToldTo } from '../probes/outside/container-evidence';
import { uidsToldTo } from '../probes/outside/kubernetes';
import type { ApiCall, Command } from '../tracking/kinds/records';
import { whenAnswered } from '../tracking/ownership/claims';
import { GuardedScope } from './guarded-scope';
import { tellRun } from './results';

/** Hands each id that a test is told to the run at once, since the test may be interrupted before it is judged. */
export function recordProofAsItComes(): void {
  whenAnswered((claim) => {
    const { scope } = claim;
    // Only the test's own check can say whether filters that the run does not know ignore it.
    if (!(scope instanceof GuardedScope) || !scope.isJudged || scope.hasLocalFilters) return;
    const told = claim as ApiCall | Command;
    const proven = [...idsToldTo(told), ...('path' in told ? uidsToldTo(told) : [])];
    if (proven.length > 0) tellRun({ proven });
  });
}
