import type { Resource } from '../../base/resource';

/** Something that has gained members while the action was repeated. */
export interface Suspect {
  size(): number;
  /** Begins to take the stacks of what adds to it. Gives the function that ends this. */
  watch?(): (() => void) | undefined;
  /** Once that has ended. A mock keeps its calls on purpose, and Node tidies up after itself in its own time. */
  readonly adder?: 'mock' | 'housekeeping' | 'node' | undefined;
  /** It is too costly to make a thousand of. */
  readonly isCostly?: boolean;
  /** `perCall` is how many members it gains with each call. */
  describe(perCall: number): Resource[];
}

export function describeRate(perCall: number, noun: string = ''): string {
  const more = (number: number): string => `adds ${number} more${noun && ` ${number === 1 ? noun : plural(noun)}`}`;
  return perCall < 0.67
    ? `${more(1)} for every ${Math.round(1 / perCall)} calls`
    : `${more(Math.round(perCall))} for each call`;
}

const plural = (noun: string): string => (noun.endsWith('y') ? `${noun.slice(0, -1)}ies` : `${noun}s`);
