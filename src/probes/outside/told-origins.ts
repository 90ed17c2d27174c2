import type { Frame } from '../../model/resource';
import { callsBehind, framesOf } from '../../tracking/origin/origin';
import { recentApiCalls } from '../../tracking/ownership/claims';
import { recentCommands } from '../../tracking/ownership/commands';

/** For each id that an engine gave this thread in an answer, the calls that asked. */
export function originsOfToldIds(): Record<string, Frame[]> {
  const claims = [...recentApiCalls(), ...recentCommands()].reverse();
  return Object.fromEntries(
    claims.flatMap(({ body, trace }) =>
      (body.match(/\b[0-9a-f]{64}\b/g) ?? []).map((id) => [id, framesOf(callsBehind(trace))]),
    ),
  );
}
