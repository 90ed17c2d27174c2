import type { ArrayExpression, Node, ObjectExpression } from '@babel/types';
import { literal, shorten } from '../../base/text';
import { configObjectOf, sourceOf, UnsafeEdit } from './config-object';

/** Keys from the config's top, and indexes in its lists. */
export type Path = readonly (string | number)[];

/** Edits a JavaScript, TypeScript or JSON config by inserting text, so that all the rest stays as it was written. */
export class ConfigEditor {
  readonly #newline: string;
  readonly #indent: string;
  readonly #quote: string;

  constructor(
    public text: string,
    private readonly isJson: boolean,
  ) {
    this.#newline = text.includes('\r\n') ? '\r\n' : '\n';
    this.#indent = /^([ \t]+)[^\s*]/m.exec(text)?.[1] ?? '  ';
    this.#quote = isJson || text.split('"').length > text.split("'").length ? '"' : "'";
  }

  /** The value at a path, if one is written there. */
  at(path: Path): Node | undefined {
    let node: Node | undefined = configObjectOf(this.text, this.isJson);
    for (const key of path) node &&= this.#child(node, key);
    return node;
  }

  sourceAt(path: Path): string | undefined {
    const node = this.at(path);
    return node && sourceOf(node, this.text);
  }

  /** Puts a string first in a list. A single string becomes a list. */
  prepend(path: Path, value: string): void {
    const list = this.at(path);
    const item = this.#literal(value);
    if (!list) return this.#create(path, `[${item}]`);
    if (list.type === 'StringLiteral')
      return this.#splice(list.start, list.end, `[${item}, ${sourceOf(list, this.text)}]`);
    if (list.type !== 'ArrayExpression')
      throw new UnsafeEdit(`its ${path.join('.')} is not a list that is written out`);
    const start = (list.start ?? 0) + 1;
    const lineStart = this.#lineStartIn(list);
    this.#splice(start, start, list.elements.length === 0 ? item : lineStart ? `${lineStart}${item},` : `${item}, `);
  }

  set(path: Path, value: string): void {
    const old = this.at(path);
    if (old) this.#splice(old.start, old.end, this.#literal(value));
    else this.#create(path, this.#literal(value));
  }

  #child(parent: Node, key: string | number): Node | undefined {
    if (parent.type === 'ArrayExpression' && typeof key === 'number') return parent.elements[key] ?? undefined;
    if (parent.type !== 'ObjectExpression')
      throw new UnsafeEdit(`the object that holds ${key} is not written out in it`);
    for (const property of parent.properties.toReversed()) {
      if (property.type === 'SpreadElement' || property.computed)
        throw new UnsafeEdit(`${shorten(sourceOf(property, this.text), 40)} may set ${key}`);
      if (sourceOf(property.key, this.text).replace(/^['"]|['"]$/g, '') === key)
        return property.type === 'ObjectProperty' ? property.value : property;
    }
    return undefined;
  }

  #create(path: Path, source: string): void {
    const parentPath = path.slice(0, -1);
    if (!this.at(parentPath)) this.#create(parentPath, '{}');
    const object = this.at(parentPath) as ObjectExpression;
    const property = `${this.isJson ? JSON.stringify(path.at(-1)) : path.at(-1)}: ${source}`;
    const [start, end] = [object.start ?? 0, (object.end ?? 0) - 1];
    const last = object.properties.at(-1);
    if (!last) {
      const outer =
        this.#newline + (/^[ \t]*/.exec(this.text.slice(this.text.lastIndexOf('\n', start) + 1))?.[0] ?? '');
      const ending = this.text.slice(start + 1, end).includes('\n') ? '' : outer;
      return this.#splice(start + 1, start + 1, `${outer}${this.#indent}${property}${this.isJson ? '' : ','}${ending}`);
    }
    const lastEnd = last.end ?? 0;
    const lineStart = this.#lineStartIn(object);
    if (!lineStart) return this.#splice(lastEnd, lastEnd, `, ${property}`);
    const hasComma = object.extra?.trailingComma !== undefined;
    // A comment at the end of the last line stays with that line.
    const place = lastEnd + (/^(\s*,)?([ \t]*\/\/.*)?/.exec(this.text.slice(lastEnd))?.[0].length ?? 0);
    if (hasComma && place <= (object.extra?.trailingComma as number))
      return this.#splice(lastEnd, lastEnd, `,${lineStart}${property}`);
    this.#splice(place, place, `${lineStart}${property}${hasComma ? ',' : ''}`);
    if (!hasComma) this.#splice(lastEnd, lastEnd, ',');
  }

  /** What stands before each member of a list or object that has one on each line. */
  #lineStartIn(node: ArrayExpression | ObjectExpression): string | undefined {
    const [first] = node.type === 'ArrayExpression' ? node.elements : node.properties;
    return /\r?\n[ \t]*$/.exec(this.text.slice(node.start ?? 0, first?.start ?? 0))?.[0];
  }

  #literal(value: string): string {
    return this.#quote === '"' ? JSON.stringify(value) : literal(value);
  }

  #splice(start: Node['start'], end: Node['end'], insertion: string): void {
    this.text = this.text.slice(0, start ?? 0) + insertion + this.text.slice(end ?? 0);
  }
}
