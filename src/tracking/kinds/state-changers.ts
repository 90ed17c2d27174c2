import { holderOf, ownDescriptor } from '../../model/peek';
import { intercept } from '../hooks/bindings';
import { afterMethod, type Method } from '../hooks/wrap-method';
import type { Boundary } from '../origin/stacks';
import type { Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import { runAsDetector, safely, traceHere } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import type { Spy, TempFolder } from './records';

// The changes of state that are made by a call, which gives them a line.

const { existsSync } = process.getBuiltinModule('node:fs');
const paths = process.getBuiltinModule('node:path');

function isStill(thing: Spy | TempFolder, holds: boolean): boolean {
  if (!holds) tracker.state.open.delete(thing);
  return holds;
}

function isInPlace({ target, method, mock }: Spy): boolean {
  const descriptor = ownDescriptor(target.deref(), method);
  return descriptor !== undefined && [descriptor.value, descriptor.get, descriptor.set].includes(mock.deref() ?? NaN);
}

export const SPIES: Family<Spy> = { isOpen: (spy) => isStill(spy, isInPlace(spy)), isInert: true };
export const TEMP_FOLDERS: Family<TempFolder> = {
  isOpen: (folder) => isStill(folder, existsSync(folder.path)),
  isInert: true,
};

function follow<T extends Spy | TempFolder>(family: Family<T>, thing: T, trace: Trace): void {
  // The ledger holds nothing alive.
  tracker.state.open.add(thing);
  tracker.ledger.track(family, thing, trace);
}

/** Follows a runner's `spyOn`, or what it calls that, on the object that has it. */
export function watchSpies(owner: object, name: string): Undo {
  return afterMethod(owner, name, (_, [target, method], wrapper, mock) => {
    if (typeof mock !== 'function') return;
    const key = method as string | symbol;
    const isKnown = [...tracker.state.open].some((other) => 'mock' in other && other.mock.deref() === mock);
    if (!isKnown)
      follow(
        SPIES,
        { target: new WeakRef(target as object), method: key, mock: new WeakRef(mock) },
        traceHere(wrapper),
      );
  });
}

export function watchTempFolders(): Undo | undefined {
  return intercept('fs', 'mkdtemp', ([, , request], call, wrapper) => {
    const result = call();
    safely(() => {
      const trace = traceHere(wrapper);
      const made = (path: unknown): void =>
        safely(() => follow(TEMP_FOLDERS, { path: paths.resolve(String(path)) }, trace));
      const pending = request as { oncomplete?: Method } | undefined;
      const complete = pending?.oncomplete;
      if (result instanceof Promise) void runAsDetector(() => result.then(made, () => {}));
      else if (result) made(result);
      else if (pending && complete) {
        pending.oncomplete = function (...outcome): unknown {
          if (!outcome[0]) made(outcome[1]);
          return Reflect.apply(complete, this, outcome);
        };
      }
    });
    return result;
  });
}

/** The mock functions of the spies that are followed. */
export const knownSpies = (): Set<unknown> =>
  new Set([...tracker.state.open].flatMap((thing) => ('mock' in thing ? [thing.mock.deref() ?? NaN] : [])));

export const runnerRestoresSpies = (): boolean => tracker.state.runnerRestoresSpies;

export function setRunnerRestoresSpies(restores: boolean): void {
  tracker.state.runnerRestoresSpies = restores;
}

/** For a key of the world that the runner itself puts back. */
export function excuseChange(key: string): void {
  tracker.state.excused.add(key);
}

export const isChangeExcused = (key: string): boolean => tracker.state.excused.has(key);

export const FAKE_CLOCK = 'clock:';

/** Gives a change of the world the line that is calling `boundary`. */
export function noteLineOfChange(key: string, boundary: Boundary): void {
  tracker.state.lines.set(key, traceHere(boundary));
}

export const lineOfChange = (key: string): Trace | undefined => tracker.state.lines.get(key);

/** The fake timers of Vitest, Jest and Sinon ask `Date.isFake` before they replace anything. This answers as no property does. */
export function watchFakeClocks({ Date }: { readonly Date?: object }): Undo | undefined {
  if (!Date || holderOf(Date, 'isFake')) return undefined;
  function get(): undefined {
    safely(() => noteLineOfChange(FAKE_CLOCK, get));
  }
  function set(this: object, value: unknown): void {
    Object.defineProperty(this, 'isFake', { value, configurable: true, enumerable: true, writable: true });
  }
  Reflect.defineProperty(Date, 'isFake', { get, set, configurable: true });
  return () => Reflect.deleteProperty(Date, 'isFake');
}
