import { count } from '../../base/text';
import { LeakError } from '../../judge';
import { isTracking, startTracking, stopTracking } from '../../kinds';
import { nextTurn, runWith, Scope, type Trace } from '../../track';
import { configuredFilters } from '../take';
import { GrowthCheck, type Repeating } from './growth';
import { withHeap } from './heap';

const ROUND = 200;
const ROUNDS = 5;
// In this many calls, one in twenty comes three times.
const FIRST_ROUND = 60;
const FIRST_CALLS = 5;
const CALLS_BETWEEN_TURNS = 50;

/** `asked` is the trace of the caller, and `roots` lead to its local variables. */
export async function assertNoGrowth(
  action: () => unknown,
  { warmUp, calls }: { readonly warmUp?: number | undefined; readonly calls?: number | undefined },
  asked: Trace | undefined,
  roots: readonly WeakRef<object>[],
): Promise<void> {
  const filters = configuredFilters();
  const wasTracking = isTracking();
  const trace = asked ?? Object.assign(new Scope('unowned'), { recordsPromises: false, waits: undefined }).root;
  const repeating = {
    caller: trace.scope,
    made: 0 as number,
    firstRound: calls ?? FIRST_ROUND,
    round: calls ?? ROUND,
    limit: (warmUp ?? ROUND) + ROUNDS * (calls ?? ROUND),
    roots,
    isIgnored: (resource) => filters.some((filter) => filter(resource)),
    async repeat(times) {
      for (let call = 1; call <= times; call++, repeating.made++) {
        await runWith(trace, action);
        // What a call has closed or queued gets its turn.
        if (call % CALLS_BETWEEN_TURNS === 0 || call === times) await nextTurn();
      }
    },
  } satisfies Repeating;

  startTracking();
  try {
    await repeating.repeat(warmUp ?? FIRST_CALLS);
    const causes = await withHeap((heap) => new GrowthCheck(heap, repeating).run());
    const heading = `the action leaked: ${count(causes.length, 'thing')} ${causes.length === 1 ? 'grows' : 'grow'} with each call`;
    if (causes.length > 0) throw new LeakError(causes, { heading });
  } finally {
    if (!wasTracking) stopTracking();
  }
}
