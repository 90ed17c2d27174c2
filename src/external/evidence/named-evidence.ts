import type { Evidence } from './evidence';

/** Evidence that names what it made, with keys such as `container db`. */
export interface NamedEvidence {
  readonly action: Evidence;
  readonly keys: readonly string[];
  /** It had ended before the listing began. */
  readonly isOver: boolean;
}

/** Ties names to ids. A name is used again, so evidence holds only for what bore it at the first look after the action. */
export class NameMatcher {
  readonly #settled = new WeakMap<Evidence, readonly string[]>();

  /** Gives the evidence for each id. The earliest stands, since a later command may only have found the thing in place. */
  resolve(
    actions: readonly NamedEvidence[],
    subjects: readonly { readonly id: string; readonly keys: readonly string[] }[],
  ): Map<string, Evidence> {
    const present = new Set(subjects.map(({ id }) => id));
    const idsByKey = new Map<string, string[]>();
    for (const { id, keys } of subjects) for (const key of keys) idsByKey.set(key, [...(idsByKey.get(key) ?? []), id]);
    const byId = new Map<string, Evidence>();
    for (const { action, keys, isOver } of actions) {
      const ids =
        this.#settled.get(action)?.filter((id) => present.has(id)) ?? keys.flatMap((key) => idsByKey.get(key) ?? []);
      if (isOver) this.#settled.set(action, ids);
      for (const id of ids) if (!byId.has(id)) byId.set(id, action);
    }
    return byId;
  }
}
