import { existsSync, readFileSync } from 'node:fs';
import { ConfigEditor } from './config-editor';
import { UnsafeEdit } from './config-object';

export interface Change {
  readonly file: string;
  /** Empty for a new file. */
  readonly before: string;
  readonly after: string;
}

/** What the user has to do. */
export interface Handwork {
  readonly file: string;
  readonly reason: string;
  readonly lines: readonly string[];
}

// Of JavaScript and YAML. A glob such as `src/**` has no space before its slash.
const COMMENTS = /(?<=^|\s)(\/\/.*|#.*|\/\*[^]*?\*\/)/g;

/** Everything that `init` would do. Nothing is written while it is made. */
export class Plan {
  readonly handwork: Handwork[] = [];
  /** The configs that have a guard once the changes are made. */
  readonly guarded: Set<string> = new Set();
  /** By file, what to add if its change has to be undone. */
  readonly lines: Map<string, readonly string[]> = new Map();
  /** By package and runner, the files that were planned for it. */
  readonly filesOf: Map<string, Set<string>> = new Map();
  /** By package and runner, why nothing was planned. */
  readonly refusals: Map<string, string> = new Map();
  #current: Set<string> = new Set();
  readonly #changes = new Map<string, Change>();

  get changes(): Change[] {
    return [...this.#changes.values()].filter(({ before, after }) => before !== after);
  }

  /** Says whose files the next ones are. */
  begin(folder: string, runner: string): void {
    this.filesOf.set(`${runner} ${folder}`, (this.#current = new Set()));
  }

  has(file: string): boolean {
    return this.#changes.has(file) || existsSync(file);
  }

  /** Changes a file wholly, or else not at all, and then asks for `lines` to be added by hand. */
  rewrite(file: string, lines: readonly string[], change: (text: string) => string): void {
    this.#current.add(file);
    this.lines.set(file, lines);
    try {
      const earlier = this.#changes.get(file);
      const before = earlier?.before ?? textOf(file);
      this.#changes.set(file, { file, before, after: change(earlier?.after ?? before) });
      this.guarded.add(file);
    } catch (error) {
      if (!(error instanceof UnsafeEdit)) throw error;
      const code = readFileSync(file, 'utf8').replace(COMMENTS, '');
      const isDone = lines.every((line) => code.includes(/haveleaked\/[\w/-]+/.exec(line)?.[0] ?? ''));
      if (isDone) this.guarded.add(file);
      else this.handwork.push({ file, reason: error.message, lines });
    }
  }

  edit(file: string, lines: readonly string[], edit: (config: ConfigEditor) => void): void {
    this.rewrite(file, lines, (text) => {
      const config = new ConfigEditor(text, /\.jsonc?$/.test(file));
      edit(config);
      return config.text;
    });
  }
}

function textOf(file: string): string {
  const bytes = existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
  const text = bytes.toString();
  if (bytes.includes(0) || !Buffer.from(text).equals(bytes)) throw new UnsafeEdit('it is not saved as UTF-8');
  return text;
}

export function hasGuard(source: string | undefined): boolean {
  return /haveleaked\/[\w-]+\/recommended/.test(source ?? '');
}
