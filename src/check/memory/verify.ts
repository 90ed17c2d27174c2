import { brief, UsageError } from '../../base/errors';
import { isObject } from '../../base/peek';
import { aCount, aFunction, rule, shape } from '../../base/validate';
import { callerContext, currentTrace } from '../../track';
import { CallSite, followCheck } from '..';

/** How often `verifyNoGrowth` calls its action. */
export interface GrowthOptions {
  /** Calls before anything is measured. Give it for a cache of more than a thousand entries. */
  readonly warmUp?: number | undefined;
  /** Calls in each round. Give it for growth that is rarer than one call in twenty. */
  readonly calls?: number | undefined;
}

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
  const checking: Promise<void> = followCheck(new CallSite('verifyCollected', verifyCollected), async () => {
    aFunction(make, 'the argument of verifyCollected()');
    const ref = await Promise.resolve(asCaller(make)).then(weakly);
    await (await import('./collected.js')).assertCollected(ref, [new WeakRef(checking), new WeakRef(make)]);
  });
  return checking;
}

/**
 * Rejects with a `LeakError` that names each thing which grows as `action` is repeated, with the line that adds to it.
 *
 *     await verifyNoGrowth(() => handle(request));
 */
export function verifyNoGrowth(action: () => unknown, options: GrowthOptions = {}): Promise<void> {
  const asked = currentTrace();
  const checking: Promise<void> = followCheck(new CallSite('verifyNoGrowth', verifyNoGrowth), async () => {
    aFunction(action, 'the action of verifyNoGrowth()');
    const aWarmUp = rule('a whole number from 0', (value) => Number.isInteger(value) && (value as number) >= 0);
    shape({ warmUp: aWarmUp, calls: aCount })(options, 'the options of verifyNoGrowth()');
    const { assertNoGrowth } = await import('./no-growth.js');
    await assertNoGrowth(action, options, asked, [new WeakRef(checking), new WeakRef(action)]);
  });
  return checking;
}
