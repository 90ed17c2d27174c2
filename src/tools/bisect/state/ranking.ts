// What a test reads is told from the names in its source, and in the sources of the project's functions that those name.

const UNNAMED = 4;
const OF_A_DEPENDENCY = 10;
// Any collection has these, so they say nothing.
const COMMON = /^(size|length|get|globalThis|process|env|import|default|\d+)$/;

const namesIn = (text: string): string[] => text.match(/[\w$]+/g) ?? [];

export class Ranking {
  readonly #sources = new Map<string, string[]>();
  readonly #distances = new Map<string, number>();

  /** For a function of the project's, by the name that it is reached under. */
  noteFunction(path: string, source: string): void {
    const name = namesIn(path).findLast((one) => one !== 'constructor') ?? '';
    this.#sources.set(name, [...(this.#sources.get(name) ?? []), source]);
  }

  spreadFrom(sources: readonly string[]): void {
    for (const name of sources.flatMap(namesIn)) this.#distances.set(name, 0);
    for (const [name, distance] of this.#distances)
      for (const next of (this.#sources.get(name) ?? []).flatMap(namesIn))
        if (!this.#distances.has(next)) this.#distances.set(next, Math.min(distance + 1, UNNAMED - 1));
  }

  /** By how near the test is to the first and the last name of a path. */
  rankOf(path: string, isOfDependency: boolean): number {
    const names = namesIn(path.replace(/^(spy on )?(.*? {2})?/, '').replace(/\.get\(.*?\)/g, '')).filter(
      (name) => !COMMON.test(name),
    );
    const [first = UNNAMED, last = UNNAMED] = [names[0], names.at(-1)].map((name) => this.#distances.get(name ?? ''));
    return first + last + (isOfDependency && last > 0 ? OF_A_DEPENDENCY : 0);
  }
}
