/** Finds where each JSON value ends in text that arrives in pieces. It looks at each character once. */
export class JsonStream {
  #text: string = '';
  #position: number = 0;
  #depth: number = 0;
  #inString: boolean = false;
  #escaped: boolean = false;
  #inWord: boolean = false;

  /** What has arrived and was not yet taken. */
  get unread(): string {
    return this.#text;
  }

  append(chunk: string): void {
    this.#text += chunk;
  }

  /** The text of the next value once it is complete. A number or literal is complete only when something follows it, or nothing can. */
  take(hasEnded: boolean): string | undefined {
    const end = this.#findEnd() ?? (hasEnded && this.#inWord ? this.#text.length : undefined);
    if (end === undefined) return undefined;
    const value = this.#text.slice(0, end);
    this.#text = this.#text.slice(end);
    this.#position = 0;
    this.#inWord = false;
    return value;
  }

  #findEnd(): number | undefined {
    for (; this.#position < this.#text.length; this.#position++) {
      const character = this.#text.charAt(this.#position);
      if (this.#inString) {
        this.#inString = this.#escaped || character !== '"';
        this.#escaped = !this.#escaped && character === '\\';
        if (!this.#inString && this.#depth === 0) return this.#position + 1;
      } else if (this.#inWord) {
        if (/[\s"[{]/.test(character)) return this.#position;
      } else if (character === '"') {
        this.#inString = true;
      } else if (character === '{' || character === '[') {
        this.#depth++;
      } else if (this.#depth === 0) {
        this.#inWord = /\S/.test(character);
      } else if ((character === '}' || character === ']') && --this.#depth === 0) {
        return this.#position + 1;
      }
    }
    return undefined;
  }
}
