import { BUILT_IN_KINDS, type Filter, type Kind } from '../model/resource';
import { aText, oneOf, shape, type Rule } from '../model/validate';
import { probes } from '../plugins/registry';

/** Limits a filter to one kind or state of resource. */
export interface Narrowing {
  readonly kind?: Kind;
  readonly state?: string;
}

const aKnownKind: Rule = (value, name) =>
  oneOf(...new Set([...BUILT_IN_KINDS, ...probes.all().flatMap(({ kinds }) => kinds ?? [])]))(value, name);

let unchecked: (() => void)[] | undefined;

export const aKind: Rule = (value, name) => {
  if (unchecked) unchecked.push(() => aKnownKind(value, name));
  else aKnownKind(value, name);
};

/** A config file names kinds before the plugins that add them are loaded, so those are checked when `load` is done. */
export function checkingKindsAfter<T>(load: () => T): T {
  const checks: (() => void)[] = (unchecked = []);
  try {
    const loaded = load();
    for (const check of checks) check();
    return loaded;
  } finally {
    unchecked = undefined;
  }
}

export function narrowed(filter: Filter, narrowing: Narrowing, caller: string): Filter {
  shape({ kind: aKind, state: aText })(narrowing, `the options of ${caller}()`);
  const { kind, state } = narrowing;
  return (resource) =>
    (kind === undefined || resource.kind === kind) &&
    (state === undefined || resource.state === state) &&
    filter(resource);
}
