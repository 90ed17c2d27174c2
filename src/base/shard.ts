import { process } from './builtins';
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

/** As HAVELEAKED_SHARD says, or the runner's resolved config, or else a flag in the command that `haveleaked run` was given. */
export function shardOfThisRun(configured?: Shard): Shard | undefined {
  const chosen = process.env.HAVELEAKED_SHARD;
  if (!chosen)
    return (
      configured ??
      parseShard(/ --(?:test-)?shard[= ](\S+)/.exec([...process.argv, process.env.NODE_OPTIONS].join(' '))?.[1] ?? '')
    );
  rule('like 2/4', () => parseShard(chosen) !== undefined)(chosen, 'HAVELEAKED_SHARD');
  return parseShard(chosen);
}
