import { realpathSync } from '../../base/builtins';
import { UsageError } from '../../base/errors';
import { count, displayPath } from '../../base/text';
import type { Report } from '../../report/json';

const MOST_NAMED = 20;

/** Makes sure that each shard's report is there once. */
export class ShardList {
  readonly #files = new Map<string, string>();
  #first: { readonly file: string; readonly total: number } | undefined;
  #reports: number = 0;

  /** `expected` is for reports that do not say which shard they are. */
  constructor(private readonly expected: number | undefined) {}

  add(file: string, { id, shard }: Report): void {
    const name = displayPath(file);
    this.#reports++;
    this.#claim(id ?? realpathSync(file), name, 'are the same report');
    if (!shard) return;
    const first = (this.#first ??= { file: name, total: shard.total });
    if (shard.total !== first.total)
      throw new UsageError(
        `${first.file} is one of ${count(first.total, 'shard')}, but ${name} is one of ${shard.total}`,
      );
    this.#claim(`shard ${shard.index}`, name, `are both shard ${shard.index}/${shard.total}`);
  }

  close(): void {
    const total = this.#first?.total ?? 0;
    const missing: string[] = [];
    for (let index = 1; index <= total && missing.length < MOST_NAMED; index++)
      if (!this.#files.has(`shard ${index}`)) missing.push(`${index}/${total}`);
    if (missing.length > 0) throw new UsageError(`there is no report for shard ${missing.join(', ')}`);
    if (this.expected !== undefined && this.expected !== this.#reports)
      throw new UsageError(
        `--shards is ${this.expected}, but ${count(this.#reports, 'report is', 'reports are')} given`,
      );
  }

  #claim(key: string, file: string, clash: string): void {
    const other = this.#files.get(key);
    if (other !== undefined) throw new UsageError(`${other} and ${file} ${clash}`);
    this.#files.set(key, file);
  }
}
