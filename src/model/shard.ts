import { rule } from './validate';

/** One part of a run that is spread over machines. The first has the index 1. */
export interface Shard {
  readonly index: number;
  readonly total: number;
}

function parseShard(text: string): Shard | undefined {
  const [index = 0, total = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  return index >= 1 && index <= total ? { index, total } : undefined;
}

/** As HAVELEAKED_SHARD says, or else the runner's own flag. */
export function shardOfThisRun(): Shard | undefined {
  const chosen = process.env.HAVELEAKED_SHARD;
  if (!chosen) return parseShard(/ --(?:test-)?shard[= ](\S+)/.exec(process.argv.join(' '))?.[1] ?? '');
  rule('like 2/4', () => parseShard(chosen) !== undefined)(chosen, 'HAVELEAKED_SHARD');
  return parseShard(chosen);
}
