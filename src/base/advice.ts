/** How to release what a package holds, in the terms of its own API. */
export interface Advice {
  /** The packages whose frames it applies to. */
  readonly packages: readonly string[];
  /** The call, with `$` for the object, as in `await $.end()`. */
  readonly release: string;
  /** What to call the object where the line does not show its name. */
  readonly name: string;
  /** Matches the functions that give the object. A variable that is assigned the result of one, or of `new`, is the object. */
  readonly makers?: RegExp | undefined;
  /** Matches its methods. What one of them is called on is the object. */
  readonly methods?: RegExp | undefined;
}
