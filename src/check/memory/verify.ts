import { brief, UsageError } from '../../base/errors';
import { isObject } from '../../base/peek';
import { aCount, aFunction, rule, shape } from '../../base/validate';
import { callerContext } from '../../track';
import { CallSite, followCheck } from '..';

/** How often `verifyNoGrowth` calls its action. */
export interface GrowthOptions {
  /** Calls before anything is measured, in which caches fill and code is compiled. Default: 200. */
  readonly warmUp?: number | undefined;
  /** Calls in each of five rounds, of which the last is measured. Default: 200. */
  readonly calls?: number | undefined;
}

const DEFAULT_CALLS = 200;

// No variable of ours may hold the object while it is looked for.
const weakly = (made: unknown): WeakRef<object> => {
  if (!isObject(made))
    throw new UsageError(
      `the function of verifyCollected() must give an object, not ${typeof made === 'string' ? 'a string' : brief(made)}`,
    );
  return new WeakRef(made);
};

/**
 * Rejects with a `LeakError` that shows what holds the object, if the one that `make` gives cannot be collected.
 *
 *     await verifyCollected(() => { const view = mount(); view.unmount(); return view; });
 */
export function verifyCollected(make: () => object | Promise<object>): Promise<void> {
  const asCaller = callerContext();
  return followCheck(new CallSite('verifyCollected', verifyCollected), async () => {
    aFunction(make, 'the argument of verifyCollected()');
    const ref = await Promise.resolve(asCaller(make)).then(weakly);
    await (await import('./collected.js')).assertCollected(ref);
  });
}

/**
 * Rejects with a `LeakError` that names the collection which grows, if repeating `action` keeps more and more memory.
 *
 *     await verifyNoGrowth(() => handle(request), { warmUp: 1000 });
 */
export function verifyNoGrowth(action: () => unknown, options: GrowthOptions = {}): Promise<void> {
  const asCaller = callerContext();
  const repeat = async (times: number): Promise<void> => {
    for (let call = 0; call < times; call++) await asCaller(action);
  };
  return followCheck(new CallSite('verifyNoGrowth', verifyNoGrowth), async () => {
    aFunction(action, 'the action of verifyNoGrowth()');
    const aWarmUp = rule('a whole number from 0', (value) => Number.isInteger(value) && (value as number) >= 0);
    shape({ warmUp: aWarmUp, calls: aCount })(options, 'the options of verifyNoGrowth()');
    const { warmUp = DEFAULT_CALLS, calls = DEFAULT_CALLS } = options;
    const { assertNoGrowth } = await import('./growth.js');
    await repeat(warmUp);
    await assertNoGrowth(() => repeat(calls), calls);
  });
}
