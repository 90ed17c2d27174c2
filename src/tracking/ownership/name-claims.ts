import type { Claim } from '../kinds/records';

/** Evidence that names what it made, with keys such as `container db`. */
export interface NamingClaim {
  readonly claim: Claim;
  readonly keys: readonly string[];
  /** It had ended before the listing began. */
  readonly isOver: boolean;
}

/** Ties names to ids. A name is used again, so a claim holds only for what bore it at the first look after the deed. */
export class NameClaims {
  readonly #settled = new WeakMap<Claim, readonly string[]>();

  /** Gives the claim on each id. The earliest stands, since a later command may only have found the thing in place. */
  resolve(
    claims: readonly NamingClaim[],
    subjects: readonly { readonly id: string; readonly keys: readonly string[] }[],
  ): Map<string, Claim> {
    const present = new Set(subjects.map(({ id }) => id));
    const idsByKey = new Map<string, string[]>();
    for (const { id, keys } of subjects) for (const key of keys) idsByKey.set(key, [...(idsByKey.get(key) ?? []), id]);
    const byId = new Map<string, Claim>();
    for (const { claim, keys, isOver } of claims) {
      const ids =
        this.#settled.get(claim)?.filter((id) => present.has(id)) ?? keys.flatMap((key) => idsByKey.get(key) ?? []);
      if (isOver) this.#settled.set(claim, ids);
      for (const id of ids) if (!byId.has(id)) byId.set(id, claim);
    }
    return byId;
  }
}
