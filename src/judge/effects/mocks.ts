import {
  afterCalls,
  context,
  currentScope,
  DETECTOR,
  Scope,
  testsRealm,
  undoAll,
  type LateWatch,
  type Undo,
} from '../../core';
import { librariesWith } from '../../libraries';
import { dirname, existsSync, join } from '../../model/builtins';
import { watchCalls, type EffectWatcher } from './watchers';

// A call of a mock is an effect, unless the mock is the test's own, which is no other test's concern.

export const CALLED_MOCK = 'called a mock';
const MOST_KEPT = 1000;

/** Stands for the maker of all that no test has made. */
const SHARED = new Scope('file');

/** The mocks of one tool, by who made them. */
export class Mocks<Mock extends object> {
  readonly #byScope = new WeakMap<Scope, WeakRef<Mock>[]>();

  note(mock: unknown): void {
    const scope = currentScope();
    if (scope === DETECTOR || typeof mock !== 'function') return;
    const maker = scope?.type === 'test' || scope?.exempt ? scope : SHARED;
    const mocks = this.#byScope.get(maker) ?? [];
    if (mocks.push(new WeakRef(mock as Mock)) > MOST_KEPT) mocks.shift();
    this.#byScope.set(maker, mocks);
  }

  /** Notes each that this method gives. */
  follow(owner: object, name: string): Undo {
    return afterCalls('mocks', owner, name, (_, _args, _wrapper, mock) => this.note(mock));
  }

  madeBy(scope: Scope | undefined): Mock[] {
    return ((scope && this.#byScope.get(scope)) ?? []).flatMap((mock) => mock.deref() ?? []);
  }

  /** Those that late code can disturb: what no test has made, and what the running test has. */
  ofOthers({ scope }: LateWatch): Mock[] {
    const running = context.runningScope;
    return [...this.madeBy(SHARED), ...(running === scope ? [] : this.madeBy(running))];
  }
}

const LIBRARIES = librariesWith('mocks').map(({ packages, mocks }) => ({ packages, ...mocks, made: new Mocks() }));

function isInstalled(name: string, folder: string): boolean {
  return (
    existsSync(join(folder, 'node_modules', name)) || (dirname(folder) !== folder && isInstalled(name, dirname(folder)))
  );
}

/** A bundled library can be reached only through what it calls. That slows a built-in, so it is done only where one is installed. */
export function followLibraryMocks(folder: string): Undo | undefined {
  const installed = LIBRARIES.filter(({ packages }) => packages.some((name) => isInstalled(name, folder)));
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
