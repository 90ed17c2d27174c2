import { count } from '../../base/text';
import { LeakError } from '../../judge';
import { isTracking, startTracking, stopTracking } from '../../kinds';
import { Scope, type Trace } from '../../track';
import { configuredFilters } from '../take';
import { GrowthCheck } from './growth';
import { withHeap } from './heap';
import { Repeating, type RepeatOptions } from './repeating';

/** `asked` is the trace of the caller, and `roots` lead to its local variables. */
export async function assertNoGrowth(
  action: () => unknown,
  options: RepeatOptions,
  asked: Trace | undefined,
  roots: readonly WeakRef<object>[],
): Promise<void> {
  const filters = configuredFilters();
  const wasTracking = isTracking();
  const trace = asked ?? Object.assign(new Scope('unowned'), { recordsPromises: false, waits: undefined }).root;
  const repeating = new Repeating(action, options, trace, roots, (cause) => filters.some((filter) => filter(cause)));

  startTracking();
  try {
    await repeating.warmUp();
    const causes = await withHeap((heap) => new GrowthCheck(heap, repeating).run());
    const heading = `the action leaked: ${count(causes.length, 'thing')} ${causes.length === 1 ? 'grows' : 'grow'} with each call`;
    if (causes.length > 0) throw new LeakError(causes, { heading });
  } finally {
    if (!wasTracking) stopTracking();
  }
}
