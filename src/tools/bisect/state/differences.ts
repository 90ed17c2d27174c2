import { groupBy } from '../../../report/group';
import type { State, Value } from '../protocol';

/** A value that the victim finds otherwise after the culprits than alone. */
export interface Difference {
  readonly name: string;
  readonly alone: string;
  readonly after: string;
  /** The dependency that it is internal to. */
  readonly inside?: string | undefined;
}

const MISSING = 'not there';
const EACH_FURTHER_SIBLING = 4;

const valueIn = (state: State | undefined, name: string): Value | undefined =>
  state && Object.hasOwn(state, name) ? state[name] : undefined;
const isSame = (one: Value | undefined, other: Value | undefined): boolean =>
  one?.text === other?.text && one?.mark === other?.mark;
const isAbsent = ({ alone, after }: Difference): boolean =>
  [alone, after].some((value) => /^(not there|undefined|null)$/.test(value));

/**
 * Likeliest first. Each side is read twice, since what differs between any two runs, such as a time, explains nothing.
 * Gives nothing if a reading is missing.
 */
export function differencesOf(
  alone: readonly (State | undefined)[],
  after: readonly (State | undefined)[],
): Difference[] | undefined {
  if ([...alone, ...after].includes(undefined)) return undefined;
  const differing = [...new Set([...Object.keys(after[0] ?? {}), ...Object.keys(alone[0] ?? {})])].flatMap((name) => {
    const [one, oneAgain, other, otherAgain] = [...alone, ...after].map((state) => valueIn(state, name));
    if (!isSame(one, oneAgain) || !isSame(other, otherAgain) || isSame(one, other)) return [];
    const { rank, inside } = (other ?? one) as Value;
    const [before = MISSING, now = MISSING] = [one?.text, other?.text];
    if (/^(not there|undefined){2}$/.test(before + now)) return [];
    return { name, alone: before, after: now === before ? `${now}, but otherwise` : now, rank, inside };
  });
  // Of a thing that is there on one side only, the parts go without saying. Its own plain values are worth seeing.
  const lopsided = differing.filter(isAbsent);
  const isPart = ({ name }: Difference, outer: Difference): boolean =>
    name.startsWith(outer.name) &&
    /^[.[ ]/.test(name.slice(outer.name.length)) &&
    (outer.alone === MISSING || outer.after === MISSING || /[.[ ]/.test(name.slice(outer.name.length + 1)));
  const ranked = differing
    .filter((difference) => !lopsided.some((outer) => isPart(difference, outer)))
    // A value that has changed is likelier than one that is new.
    .map((difference) => ({ ...difference, rank: difference.rank + (difference.alone === MISSING ? 0.25 : 0) }))
    .sort((a, b) => a.rank - b.rank);
  // The members of one object must not push out all else.
  return groupBy(ranked, ({ name, alone }) => `${name.replace(/(\.[\w$#]+|\[[^\]]*\])$/, '')} ${alone}`)
    .flatMap((siblings) => siblings.map((one, index) => ({ ...one, rank: one.rank + index * EACH_FURTHER_SIBLING })))
    .sort((a, b) => a.rank - b.rank)
    .map(({ name, alone, after, inside }) => ({ name, alone, after, inside }));
}
