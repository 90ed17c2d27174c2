import { aDuration, merged, shape } from '../base/validate';

/** Times in milliseconds. */
export interface Defaults {
  /** How long `eventually` and the leak checks wait. */
  readonly eventuallyTimeout: number;
  readonly eventuallyPolling: number;
  /** How long `consistently` watches. */
  readonly consistentlyDuration: number;
  readonly consistentlyPolling: number;
}

let current: Defaults = {
  eventuallyTimeout: 1000,
  eventuallyPolling: 10,
  consistentlyDuration: 100,
  consistentlyPolling: 10,
};

export const defaults = (): Defaults => current;

/**
 * Changes the default times. Gives the earlier ones, to put back.
 *
 *     const earlier = setDefaults({ eventuallyTimeout: 5000 });
 */
export function setDefaults(changes: { readonly [Key in keyof Defaults]?: number | undefined }): Defaults {
  shape(Object.fromEntries(Object.keys(current).map((key) => [key, aDuration])))(
    changes,
    'the argument of setDefaults()',
  );
  const earlier = current;
  current = merged(current, changes as Defaults);
  return earlier;
}
