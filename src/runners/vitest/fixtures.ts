import { isObject, peek } from '../../base/peek';
import { afterCalls, madeInRunners, type Trace } from '../../track';

// Fixtures that outlive a test.

// Before 4.1 one function makes the fixtures of every scope, so that all of them wait for the end of the file.
export const isSharedFixture = (trace: Trace): boolean => madeInRunners(trace, /^resolve(Scope)?FixtureValue$/);

/** One that is still suspended in Vitest's `use()` at the end of the file lives as long as the worker. */
export const isWorkersFixture = (trace: Trace): boolean =>
  trace.scope?.waits?.list().some(({ calls }) => calls[0]?.role === 'runner') === true && isSharedFixture(trace);

const watched = new WeakSet<object>();
let areDefined = false;

/** After an `await`, only the records of promises lead back to the fixture. They cost, and so are kept only where needed. */
export const hasSharedFixtures = (): boolean => areDefined;

export function watchFixtures(test: unknown): void {
  if (!isObject(test) || watched.has(test)) return;
  watched.add(test);
  afterCalls('life cycle of a runner', test, 'extend', (_, args, _wrapper, extended) => {
    const [first] = args;
    const fixtures = isObject(first) ? Object.keys(first).map((name) => peek(first, name)) : [];
    areDefined ||= [...args, ...fixtures.flat()].some((options) =>
      ['file', 'worker'].includes(peek(options, 'scope') as string),
    );
    watchFixtures(extended);
  });
}
