import { JSON } from '../base/builtins';
import type { Owner } from '../base/resource';
import type { Span, Timeline } from '../base/timeline';
import type { Finding } from '../judge';
import { causeKey, groupBy } from '../report/group';
import { listOpen, now } from '../track';
import type { GuardedScope } from './guarded-scope';

interface Bar {
  readonly cause: string;
  readonly scope: GuardedScope;
  readonly serials: Set<number | undefined>;
  lastSeen: number;
}

/** Notes when tests ran and leaked, for the HTML page. */
export class TimelineRecorder {
  readonly #began: number = now();
  readonly #tests: { readonly owner: Owner | undefined; readonly from: number; readonly to: number }[] = [];
  readonly #bars = new Map<string, Bar>();

  noteTestEnded({ owner, began }: GuardedScope): void {
    this.#tests.push({ owner, from: began, to: now() });
  }

  noteLeaks(findings: readonly Finding<GuardedScope>[]): void {
    for (const { resource, scope, facts, ranAt } of findings) {
      const cause = causeKey(resource);
      const key = JSON.stringify([cause, scope.owner]);
      const bar = this.#bars.get(key) ?? { cause, scope, serials: new Set(), lastSeen: 0 };
      bar.serials.add(facts.serial);
      bar.lastSeen = Math.max(bar.lastSeen, ranAt ?? now());
      this.#bars.set(key, bar);
    }
  }

  /** One for each file that leaked. A leak's bar begins with the test that made it. */
  timelines(): Timeline[] {
    if (this.#bars.size === 0) return [];
    const open = new Set(listOpen().map(({ serial }) => serial));
    const testsByFile = new Map(
      groupBy(this.#tests, ({ owner }) => owner?.file ?? '').map((tests) => [tests[0].owner?.file, tests]),
    );
    return groupBy(this.#bars.values(), ({ scope }) => scope.owner?.file ?? '').flatMap((bars) => {
      const file = bars[0].scope.owner?.file;
      const tests = testsByFile.get(file);
      if (!file || !tests) return [];
      const span = (from: number, to: number): Span => ({ from: this.#offset(from), to: this.#offset(to) });
      const end = tests.at(-1)?.to ?? 0;
      return {
        file,
        tests: tests.map(({ owner, from, to }) => ({ name: owner?.test ?? '', ...span(from, to) })),
        leaks: bars.map(({ cause, scope, serials, lastSeen }) => {
          const isOpen = [...serials].some((serial) => serial !== undefined && open.has(serial));
          return { cause, test: scope.owner?.test, ...span(scope.began, isOpen ? Math.max(end, lastSeen) : lastSeen) };
        }),
      };
    });
  }

  #offset(time: number): number {
    return Math.round((time - this.#began) * 10) / 10;
  }
}
