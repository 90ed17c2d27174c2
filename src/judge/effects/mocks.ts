import { librariesWith } from '../../base/libraries';
import { installedIn } from '../../base/project-root';
import {
  afterCalls,
  context,
  currentScope,
  DETECTOR,
  testsRealm,
  undoAll,
  type LateWatch,
  type Scope,
  type Token,
  type Undo,
} from '../../track';
import { watchCalls, type EffectWatcher } from './watchers';

// A call of a mock is an effect, unless the mock is the test's own, which is no other test's concern.

export const CALLED_MOCK = 'called a mock';
const MOST_KEPT = 1000;

/** Stands for the maker of all that no test has made. */
const SHARED: Token = {};

/** The mocks of one tool, by who made them. */
export class Mocks<Mock extends object> {
  readonly #byMaker = new WeakMap<Token, WeakRef<Mock>[]>();

  note(mock: unknown): void {
    const scope = currentScope();
    if (scope === DETECTOR || typeof mock !== 'function') return;
    const isOfGuardedTest = scope?.type === 'test' || scope?.exempt;
    // Outside every guard, a mock is the test's own only until the next snapshot.
    const makers = isOfGuardedTest ? [scope.token] : scope?.type === 'unowned' ? [scope.token, SHARED] : [SHARED];
    for (const maker of makers) {
      const mocks = this.#byMaker.get(maker) ?? [];
      if (mocks.push(new WeakRef(mock as Mock)) > MOST_KEPT) mocks.shift();
      this.#byMaker.set(maker, mocks);
    }
  }

  /** Notes each that this method gives. */
  follow(owner: object, name: string): Undo {
    return afterCalls('mocks', owner, name, (_, _args, _wrapper, mock) => this.note(mock));
  }

  madeBy({ token }: Pick<Scope, 'token'> = { token: {} }): Mock[] {
    return (this.#byMaker.get(token) ?? []).flatMap((mock) => mock.deref() ?? []);
  }

  /** Those that late code can disturb: what no test has made, and what the running test has. */
  ofOthers({ scope }: LateWatch): Mock[] {
    const own = new Set(this.madeBy(scope));
    return [...this.madeBy({ token: SHARED }), ...this.madeBy(context.runningScope)].filter((mock) => !own.has(mock));
  }
}

const LIBRARIES = librariesWith('mocks').map(({ packages, mocks }) => ({ packages, ...mocks, made: new Mocks() }));

/** A bundled library can be reached only through what it calls. That slows a built-in, so it is done only where one is installed. */
export function followLibraryMocks(folder: string): Undo | undefined {
  const installed = LIBRARIES.filter(({ packages }) => packages.some((name) => installedIn(name, folder)));
  if (installed.length === 0) return undefined;
  return afterCalls('mocks', Reflect.get(testsRealm(), 'Object') as object, 'defineProperty', (_, [target, key]) => {
    for (const { mark, made } of installed) if (key === mark) made.note(target);
  });
}

export const watchLibraryMocks: EffectWatcher = (watch) =>
  undoAll(
    LIBRARIES.flatMap(({ invoke = '', made }) =>
      made.ofOthers(watch).map((mock) => watchCalls(mock, invoke, 'mock', CALLED_MOCK)),
    ),
  );
