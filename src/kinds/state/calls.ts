import { existsSync, resolve } from '../../base/builtins';
import { holderOf, isObject, ownDescriptor } from '../../base/peek';
import {
  afterCalls,
  assigning,
  ledger,
  patchBinding,
  patchProperty,
  safely,
  traceHere,
  undoAll,
  whenDone,
  type Boundary,
  type Family,
  type Realm,
  type Scope,
  type Token,
  type Trace,
  type Undo,
} from '../../track';
import { readGlobal } from '../shared';

// The changes of state that are made by a call, which gives them a line.

export interface Spy {
  readonly target: WeakRef<object>;
  readonly method: string | symbol;
  readonly mock: WeakRef<object>;
}

export const changeCalls = {
  runnerRestoresSpies: false,
  /** The keys of what is changed in the background, or put back by the runner itself. */
  excused: new Set<string>(),
  /** By the key of a change, the latest call of a mocking tool that made it. */
  lines: new Map<string, Trace>(),
};

const RELEASING = /^(clear|remove|cancel|close|off$|end$|destroy|disconnect|kill|terminate|unsubscribe)/;

// The ledger holds nothing alive.
const open = new Set<object>();
let spyMocks = new WeakSet<object>();

function isStill(thing: object, holds: boolean): boolean {
  if (!holds) open.delete(thing);
  return holds;
}

function isInPlace({ target, method, mock }: Spy): boolean {
  const descriptor = ownDescriptor(target.deref(), method);
  const isThere =
    descriptor !== undefined && [descriptor.value, descriptor.get, descriptor.set].includes(mock.deref() ?? NaN);
  if (!isThere) spyMocks.delete(mock.deref() ?? mock);
  return isThere;
}

export const SPIES: Family<Spy> = { isOpen: (spy) => isStill(spy, isInPlace(spy)) };
export const TEMP_FOLDERS: Family<{ readonly path: string }> = {
  isOpen: (folder) => isStill(folder, existsSync(folder.path)),
};

/** Whether something in the ledger is a spy or a temporary folder. */
export const isChangeByCall = (resource: object): boolean => open.has(resource);

function follow<T extends object>(family: Family<T>, thing: T, trace: Trace): void {
  open.add(thing);
  ledger.track(family, thing, trace);
}

/** By test, the names of the methods that it has spied on, whether or not it has put them back. */
const spiedOn = new WeakMap<Token, Map<unknown, Trace>>();

/** Where a scope has replaced a function of this name, with a spy or a fake clock. */
export function stubOf({ token }: Scope, name: string): Trace | undefined {
  const clock = /^clear(Timeout|Interval|Immediate)$/.test(name) ? changeCalls.lines.get(FAKE_CLOCK) : undefined;
  return (
    spiedOn.get(token)?.get(name) ?? (clock?.scope?.type === 'test' && clock.scope.token === token ? clock : undefined)
  );
}

/** Follows a runner's `spyOn`, or what it calls that, on the object that has it. */
export const followSpies = (owner: object, name: string): Undo =>
  afterCalls('spies', owner, name, (_, [target, method], wrapper, mock) => {
    if (typeof mock !== 'function' || spyMocks.has(mock)) return;
    spyMocks.add(mock);
    const trace = traceHere(wrapper);
    const { token = {} } = trace.scope ?? {};
    if (RELEASING.test(String(method)))
      spiedOn.set(token, (spiedOn.get(token) ?? new Map<unknown, Trace>()).set(method, trace));
    follow(
      SPIES,
      { target: new WeakRef(target as object), method: method as string | symbol, mock: new WeakRef(mock) },
      trace,
    );
  });

export const isKnownSpy = (value: unknown): boolean => spyMocks.has(value as object);

export const FAKE_CLOCK = 'clock:';

/** Gives a change of the world the line that is calling `boundary`. */
export const noteLineOfChange = (key: string, boundary: Boundary): void =>
  void changeCalls.lines.set(key, traceHere(boundary));

/** The fake timers of Vitest, Jest and Sinon ask `Date.isFake` before they replace anything. This answers as no property does. */
function followFakeClocks(date: unknown): Undo | undefined {
  if (!isObject(date) || holderOf(date, 'isFake')) return undefined;
  const get = (): undefined => void safely(() => noteLineOfChange(FAKE_CLOCK, get));
  return patchProperty('fake clocks', date, 'isFake', { get, set: assigning('isFake') });
}

export const followStateCalls = (realm: Realm): Undo =>
  undoAll([
    followFakeClocks(readGlobal(realm, 'Date')),
    patchBinding('fs.mkdtemp', 'fs', 'mkdtemp', ([, , request], wrapper) => {
      const trace = traceHere(wrapper);
      return (result) =>
        whenDone(result, request, (path) => follow(TEMP_FOLDERS, { path: resolve(String(path)) }, trace));
    }),
    () => {
      for (const collection of [open, changeCalls.excused, changeCalls.lines]) collection.clear();
      spyMocks = new WeakSet();
    },
  ]);
