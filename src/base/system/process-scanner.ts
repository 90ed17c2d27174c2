import type { ProcessInfo, ProcessTable } from './processes';

/** A process whose maker is known, by itself or through an ancestor. */
export interface Descendant<Maker> extends ProcessInfo {
  readonly maker: Maker;
}

const MOST_PASSES = 5;

/** Finds the processes that `recognize` knows and their descendants. It reads only those that are new since its last scan. */
export class ProcessScanner<Maker> {
  #strangers: Set<number>;
  #makers = new Map<string, Maker>();

  constructor(
    private readonly table: ProcessTable,
    /** Gives `null` for a stranger, and `undefined` if it cannot tell yet. */
    private readonly recognize: (info: ProcessInfo) => Maker | null | undefined,
  ) {
    this.#strangers = new Set(table.pids());
  }

  scan(): Descendant<Maker>[] {
    const passed = new Set<number>();
    for (let pass = 1; ; pass++) {
      const { found, unsure } = this.#pass();
      // A daemon forks and exits between the listing and the reading, and then only a new listing shows its child.
      const fresh = unsure.filter((pid) => !passed.has(pid));
      if (fresh.length === 0 || pass === MOST_PASSES) return found;
      for (const pid of fresh) passed.add(pid);
    }
  }

  #pass(): { found: Descendant<Maker>[]; unsure: number[] } {
    const pids = this.table.pids();
    const strangers = new Set(pids.filter((pid) => this.#strangers.has(pid)));
    const fresh = new Map(pids.filter((pid) => !strangers.has(pid)).map((pid) => [pid, this.table.info(pid)]));
    const makers = new Map<string, Maker>();
    const makerOf = (info: ProcessInfo, depth: number = 0): Maker | null | undefined => {
      const key = `${info.pid}:${info.started}`;
      const own = makers.get(key) ?? this.#makers.get(key) ?? this.recognize(info);
      const parent = fresh.get(info.parent);
      const maker = own ?? (parent && depth < fresh.size ? makerOf(parent, depth + 1) : undefined) ?? own;
      if (maker !== null && maker !== undefined) makers.set(key, maker);
      return maker;
    };
    const found: Descendant<Maker>[] = [];
    const unsure: number[] = [];
    for (const [pid, info] of fresh) {
      const maker = info && makerOf(info);
      if (maker === null) strangers.add(pid);
      else if (!info || maker === undefined) unsure.push(pid);
      else found.push({ ...info, maker });
    }
    this.#strangers = strangers;
    this.#makers = makers;
    return { found, unsure };
  }
}
