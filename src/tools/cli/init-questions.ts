import { displayPath, printable } from '../../base/text';
import { writeTo } from '../../report/warn';
import type { Package } from '../init/workspace';

interface QuestionFlags {
  readonly yes?: boolean;
}

/** What a package manager runs for a script, with the name of each part. */
function commandsOf({ manifest: { scripts = {} }, folder }: Package, name: string): string[] {
  const place = displayPath(folder) && `${displayPath(folder)} `;
  return [`pre${name}`, name, `post${name}`]
    .filter((part) => scripts[part])
    .map((part) => printable(`  ${place}${part}: ${String(scripts[part])}`));
}

/** What `init` asks its user. It starts a script only after a yes to a question that has shown all its commands. */
export class Questions {
  readonly #input = process
    .getBuiltinModule('node:readline')
    .createInterface({ input: process.stdin, terminal: false });
  readonly #answers = this.#input[Symbol.asyncIterator]();
  readonly #allowed = new Set<string>();

  constructor(private readonly flags: QuestionFlags) {}

  /** The end of the input is a no. */
  async ask(question: string): Promise<boolean> {
    if (this.flags.yes) return true;
    writeTo(1, `${question} [y/N] `);
    return /^\s*y(es)?\s*$/i.test(String((await this.#answers.next()).value));
  }

  async mayRun(packs: readonly Package[], script: string, question: string): Promise<boolean> {
    const keys = packs.map(({ folder }) => JSON.stringify([folder, script]));
    if (keys.every((key) => this.#allowed.has(key))) return true;
    writeTo(1, `${['This runs:', ...packs.flatMap((pack) => commandsOf(pack, script))].join('\n')}\n`);
    const isAllowed = await this.ask(question);
    for (const key of isAllowed ? keys : []) this.#allowed.add(key);
    return isAllowed;
  }

  close(): void {
    this.#input.close();
  }
}
