import { ambient, carrierOf, currentTrace, runAsDetector, stamp, traceIn } from './context';
import { recordFault, safely } from './faults';
import type { Scope } from './scope';
import { captureStack, type Boundary } from './stacks';
import { Trace } from './trace';

/** A type of resource that the ledger keeps. */
export interface Family<T extends object> {
  isOpen(resource: T): boolean;
  /** No longer open, but its last callback is still to run. */
  isClosing?(resource: T): boolean;
  /** No callback ever runs under its trace. */
  readonly isInert?: boolean;
  /** Stops it from keeping the process alive, without stopping it. */
  unref?(resource: T): void;
}

/** An open resource, as probes see it. */
export interface Tracked<T extends object> {
  readonly serial: number;
  readonly resource: T;
  readonly trace: Trace;
  readonly scope: Scope | undefined;
}

/** Which resources a check is about. */
export interface Selection {
  /** Only those made after this serial number. */
  readonly since: number;
  includes(scope: Scope | undefined, trace: Trace | undefined): boolean;
}

type Question = 'isOpen' | 'isClosing';

interface Entry {
  readonly serial: number;
  readonly family: Family<object>;
  readonly scope: Scope | undefined;
  strong: object | undefined;
  weak: WeakRef<object> | undefined;
}

export const EVERYTHING: Selection = { since: 0, includes: () => true };
const STACK_DEPTH = 32;
const FEW_ENTRIES = 16;
const SMALLEST_SWEEP = 256;
const nextTick = process.nextTick.bind(process);

let entries: Entry[] = [];
let lastSerial = 0;
let sweepAt = SMALLEST_SWEEP;
let weakening = false;

export const nextSerial = (): number => ++lastSerial;
export const latestSerial = (): number => lastSerial;

/** The trace for a resource that the caller of `boundary` is making. */
export function traceHere(
  boundary: Boundary,
  context: Trace | undefined = currentTrace(),
  depth: number = STACK_DEPTH,
): Trace {
  if (context?.scope?.exempt) return context;
  const stack = captureStack(depth, boundary);
  return context ? context.extend(stack, depth) : new Trace(undefined, stack);
}

/** Starts following `resource`. Its trace hangs on the resource itself, so that both are collected together. */
export function track<T extends object>(
  family: Family<T>,
  resource: T,
  trace: Trace,
  scope: Scope | undefined = trace.scope ?? ambient.suspect,
): number {
  stamp(resource, trace);
  entries.push({ serial: nextSerial(), family, scope, strong: resource, weak: undefined });
  if (entries.length >= sweepAt) {
    sweep(0);
    sweepAt = Math.max(SMALLEST_SWEEP, entries.length * 2);
  }
  if (!weakening) {
    weakening = true;
    runAsDetector(() => nextTick(weaken));
  }
  return lastSerial;
}

// A WeakRef pins its target until the microtask queue drains, which a run of quick tests may not allow for long.
function weaken(): void {
  weakening = false;
  for (let index = entries.length - 1, entry; (entry = entries[index])?.strong; index--) {
    if (isFollowed(entry)) entry.weak = new WeakRef(entry.strong);
    entry.strong = undefined;
  }
}

const resourceOf = ({ strong, weak }: Entry): object | undefined => strong ?? weak?.deref();

// This runs outside the hooks too, where an error would be an uncaught exception in the user's test.
function resourceIf(question: Question, entry: Entry): object | undefined {
  const resource = resourceOf(entry);
  try {
    return resource && entry.family[question]?.(resource) ? resource : undefined;
  } catch (error) {
    recordFault(error);
    return undefined;
  }
}

const isFollowed = (entry: Entry): boolean => Boolean(resourceIf('isOpen', entry) ?? resourceIf('isClosing', entry));

function firstIndexAfter(serial: number): number {
  let index = entries.length;
  while (index > 0 && (entries[index - 1] as Entry).serial > serial) index--;
  return index;
}

/** Forgets what has closed since the given serial number. */
export function sweep(since: number): void {
  let kept = firstIndexAfter(since);
  for (let index = kept; index < entries.length; index++) {
    const entry = entries[index] as Entry;
    if (isFollowed(entry)) entries[kept++] = entry;
  }
  entries.length = kept;
}

function list<T extends object>(question: Question, family: Family<T> | undefined, selection: Selection): Tracked<T>[] {
  const found: Tracked<T>[] = [];
  for (let index = firstIndexAfter(selection.since); index < entries.length; index++) {
    const entry = entries[index] as Entry;
    if (family && entry.family !== family) continue;
    const resource = resourceIf(question, entry) as T | undefined;
    const trace = resource && traceIn(carrierOf(resource));
    if (trace && selection.includes(entry.scope, trace))
      found.push({ serial: entry.serial, resource, trace, scope: entry.scope });
  }
  return found;
}

/** The open resources of one family, or of all, oldest first. */
export function listOpen<T extends object>(family: Family<T> | undefined, selection: Selection): Tracked<T>[] {
  return list('isOpen', family, selection);
}

export function hasClosing(family: Family<object>, selection: Selection): boolean {
  return list('isClosing', family, selection).length > 0;
}

/** Whether something that was opened in a scope may still be open. With many entries it does not look. */
export function mayCallBack(): boolean {
  if (entries.length > FEW_ENTRIES) return true;
  return entries.some((entry) => {
    const resource = entry.family.isInert ? undefined : resourceIf('isOpen', entry);
    return resource !== undefined && traceIn(carrierOf(resource))?.scope !== undefined;
  });
}

/** Drops the earlier entry of a resource that is put to a new use. */
export function untrack(resource: object): void {
  const index = entries.findLastIndex((entry) => resourceOf(entry) === resource);
  if (index >= 0) entries.splice(index, 1);
}

/** Unrefs what released scopes hold. */
export function unrefReleased(): void {
  for (const entry of entries) {
    const resource = entry.scope?.released ? resourceIf('isOpen', entry) : undefined;
    if (resource) safely(() => entry.family.unref?.(resource));
  }
}

export function clearLedger(): void {
  entries = [];
}
