import { HIDDEN, type State } from '../protocol';

/** A value that the victim finds otherwise after the culprits than alone. */
export interface Difference {
  readonly name: string;
  readonly alone: string;
  readonly after: string;
}

const MOST_DIFFERENCES = 20;
const MISSING = 'not there';

const valueIn = (state: State | undefined, name: string): string =>
  state && Object.hasOwn(state, name) ? (state[name] as string) : MISSING;

/** Each side is read twice, since what differs between any two runs, such as a time, explains nothing. Gives nothing if a reading is missing. */
export function differencesOf(
  alone: readonly (State | undefined)[],
  after: readonly (State | undefined)[],
): Difference[] | undefined {
  if ([...alone, ...after].includes(undefined)) return undefined;
  const steady = (states: readonly (State | undefined)[], name: string): string | undefined => {
    const values = new Set(states.map((state) => valueIn(state, name)));
    return values.size === 1 ? [...values][0] : undefined;
  };
  const differing = [...new Set([...Object.keys(after[0] ?? {}), ...Object.keys(alone[0] ?? {})])].flatMap((name) => {
    const [one, other] = [steady(alone, name), steady(after, name)];
    return one !== undefined && other !== undefined && one !== other ? { name, alone: one, after: other } : [];
  });
  // Of a thing that is there on one side only, the parts go without saying. Its own plain values are worth seeing.
  const lopsided = differing.filter(({ alone, after }) =>
    [alone, after].some((value) => /^(not there|undefined|null)$/.test(value)),
  );
  const isInside = ({ name }: Difference, outer: Difference): boolean =>
    name.startsWith(outer.name) &&
    /^[.[ ]/.test(name.slice(outer.name.length)) &&
    (outer.alone === MISSING || outer.after === MISSING || /[.[ ]/.test(name.slice(outer.name.length + 1)));
  const shown = (value: string, other: string): string =>
    !value.startsWith(HIDDEN) ? value : other === MISSING ? 'set' : 'set otherwise';
  const kept: Difference[] = [];
  for (const difference of differing) {
    if (kept.length < MOST_DIFFERENCES && !lopsided.some((outer) => isInside(difference, outer))) kept.push(difference);
  }
  return kept.map(({ name, alone, after }) => ({ name, alone: shown(alone, MISSING), after: shown(after, alone) }));
}
