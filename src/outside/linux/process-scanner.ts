import type { ProcessInfo, ProcessTable } from './processes';

/** A process that was claimed, itself or through an ancestor. */
export interface Descendant<Claim> extends ProcessInfo {
  readonly claim: Claim;
}

const MOST_PASSES = 5;

/** Finds the processes that `claim` recognizes and their descendants. It reads only those that are new since its last scan. */
export class ProcessScanner<Claim> {
  #strangers: Set<number>;
  #claims = new Map<string, Claim>();

  constructor(
    private readonly table: ProcessTable,
    /** Gives `null` for a stranger, and `undefined` if it cannot tell yet. */
    private readonly claim: (info: ProcessInfo) => Claim | null | undefined,
  ) {
    this.#strangers = new Set(table.pids());
  }

  scan(): Descendant<Claim>[] {
    const passed = new Set<number>();
    for (let pass = 1; ; pass++) {
      const { found, unsure } = this.#pass();
      // A daemon forks and exits between the listing and the reading, and then only a new listing shows its child.
      const fresh = unsure.filter((pid) => !passed.has(pid));
      if (fresh.length === 0 || pass === MOST_PASSES) return found;
      for (const pid of fresh) passed.add(pid);
    }
  }

  #pass(): { found: Descendant<Claim>[]; unsure: number[] } {
    const pids = this.table.pids();
    const strangers = new Set(pids.filter((pid) => this.#strangers.has(pid)));
    const fresh = new Map(pids.filter((pid) => !strangers.has(pid)).map((pid) => [pid, this.table.info(pid)]));
    const claims = new Map<string, Claim>();
    const claimOf = (info: ProcessInfo, depth: number = 0): Claim | null | undefined => {
      const key = `${info.pid}:${info.started}`;
      const own = claims.get(key) ?? this.#claims.get(key) ?? this.claim(info);
      const parent = fresh.get(info.parent);
      const claim = own ?? (parent && depth < fresh.size ? claimOf(parent, depth + 1) : undefined) ?? own;
      if (claim !== null && claim !== undefined) claims.set(key, claim);
      return claim;
    };
    const found: Descendant<Claim>[] = [];
    const unsure: number[] = [];
    for (const [pid, info] of fresh) {
      const claim = info && claimOf(info);
      if (claim === null) strangers.add(pid);
      else if (!info || claim === undefined) unsure.push(pid);
      else found.push({ ...info, claim });
    }
    this.#strangers = strangers;
    this.#claims = claims;
    return { found, unsure };
  }
}
