/**
 * Delta debugging. `candidates`, as a whole, are known to bring the result about; this gives as few of them as do, in their
 * order. The later half is tried first, so that of two culprits with a clean-up between them, the one that counts is found.
 * `onRound` is told of each smaller set that is known to be enough.
 */
export async function minimize<T>(
  candidates: readonly T[],
  bringsAbout: (tests: readonly T[]) => Promise<boolean>,
  onRound: (enough: readonly T[]) => void = () => {},
): Promise<T[]> {
  async function within(before: readonly T[], part: readonly T[], after: readonly T[]): Promise<T[]> {
    onRound([...before, ...part, ...after]);
    if (part.length <= 1) return [...part];
    const [early, late] = [part.slice(0, part.length >> 1), part.slice(part.length >> 1)];
    for (const half of [late, early])
      if (await bringsAbout([...before, ...half, ...after])) return within(before, half, after);
    // It takes something from each half.
    const ofEarly = await within(before, early, [...late, ...after]);
    return [...ofEarly, ...(await within([...before, ...ofEarly], late, after))];
  }
  return within([], candidates, []);
}
