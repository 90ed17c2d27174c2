import { dirname } from 'node:path';
import { messageOf } from '../../../base/errors';
import { hasSqlite, talksToDatabase } from '../../../kinds';
import { keyOf, readPlan, tell, type TestId } from '../protocol';
import { readReach } from '../state/reach';

let hasToldOfDatabase = false;
let ranks: Map<string, number> | undefined;

/** Where a test, or the first planned test of a block, comes in the plan. Nothing, if it is left out. */
export function rankOf(id: TestId): number | undefined {
  if (!ranks) {
    ranks = new Map();
    for (const [rank, { file, path }] of (readPlan().tests ?? []).entries()) {
      for (let length = 0; length <= path.length; length++) {
        const key = keyOf({ file, path: path.slice(0, length) });
        if (!ranks.has(key)) ranks.set(key, rank);
      }
    }
  }
  return ranks.get(keyOf(id));
}

export const isPlanned = (): boolean => readPlan().tests !== undefined;

/** The children of a block that the plan has, in its order. */
export function arranged<T>(children: readonly T[], idOf: (child: T) => TestId): T[] {
  if (!isPlanned()) return [...children];
  const rank = (child: T): number => rankOf(idOf(child)) ?? -1;
  return children.filter((child) => rank(child) >= 0).sort((a, b) => rank(a) - rank(b));
}

export function isRead(id: TestId): boolean {
  const { read } = readPlan();
  return read !== undefined && keyOf(read) === keyOf(id);
}

/** A test's function that first reads what it can reach, if the plan asks for that. */
export function reading<Fn extends (...args: never[]) => unknown>(id: TestId, fn: Fn): Fn {
  if (!isRead(id)) return fn;
  return new Proxy(fn, {
    apply: (target, receiver, args) => (
      tell({ type: 'state', state: readReach(target) }),
      Reflect.apply(target, receiver, args) as unknown
    ),
  });
}

/** A message may hold a count or a list that grows with each culprit, so a failure goes by the project's lines that threw it. */
function identityOf(error: unknown): string {
  const stack = (error as Partial<Error> | undefined)?.stack;
  // Jest rewrites an error of node:assert into a message that ends with the stack.
  const lines =
    (typeof stack === 'string' ? stack : messageOf(error)).match(/(?<=^\s+at .*)[^\s(]+:\d+:\d+(?=\)?$)/gm) ?? [];
  const own = lines.filter((line) => !/^node:|[\\/]node_modules[\\/]/.test(line) && !line.includes(dirname(__dirname)));
  // A file that is loaded anew may get a query.
  return own.map((line) => line.replace(/\?[^:]*/, '')).join() || messageOf(error).replace(/[0-9a-f-]{8,}|\d+/g, '#');
}

/** `errors` are those of the test, the first of which is its own. */
export function tellEnded(test: TestId, errors: readonly unknown[], skipped?: boolean): void {
  if (!hasToldOfDatabase && (hasToldOfDatabase = hasSqlite() || talksToDatabase())) tell({ type: 'database' });
  tell({ type: 'ended', test, skipped, failure: errors.length > 0 ? identityOf(errors[0]) : undefined });
}
