import { spawn } from 'node:child_process';
import { join, mkdtempSync, rmSync, tmpdir, writeFileSync } from '../../../base/builtins';
import { brief, UsageError } from '../../../base/errors';
import { shellWord } from '../../../base/text';
import { aString, aText, listOf } from '../../../base/validate';
import { ScriptCommand } from './script-command';

// Setting one of these would break the scripts.
const SHELL_VARIABLES = /^(_|PATH|IFS|HOME|PWD|ENV|UID|EUID|PPID|RANDOM|SHELLOPTS|BASH.*)$/;

function variableFor(name: string): string {
  return name.replace(/\.sh$/, '').replace(/\W/gu, '_').replace(/^\d/, '_$&');
}

/**
 * Bash scripts that live beside a test, and talk to it in JSON.
 *
 *     await using scripts = new Basher().script('greet', 'echo "\\"hello $1\\""; read');
 *     await using command = scripts.start('greet', 'you');
 *     await command.decode(); // 'hello you'
 */
export class Basher implements AsyncDisposable {
  readonly #scripts = new Map<string, { readonly name: string; readonly source: string }>();
  readonly #common: string[] = [];
  readonly #commands: ScriptCommand[] = [];
  readonly #folders: string[] = [];
  #current: string | undefined;

  /** Adds a script, which the others can call as `$name`: without a `.sh` ending, and with `_` for other characters. */
  script(name: string, source: string): this {
    aText(name, 'the name of a script');
    aString(source, `the source of the script ${brief(name)}`);
    const variable = variableFor(name);
    const rival = this.#scripts.get(variable);
    if (rival) throw new UsageError(`the scripts ${brief(rival.name)} and ${brief(name)} would both be $${variable}`);
    if (variable === '' || SHELL_VARIABLES.test(variable))
      throw new UsageError(`the script ${brief(name)} cannot be $${variable}; choose another name`);
    this.#scripts.set(variable, { name, source });
    this.#current = undefined;
    return this;
  }

  /** Adds code that runs at the start of every script. */
  common(source: string): this {
    aString(source, 'the argument of common()');
    this.#common.push(source);
    this.#current = undefined;
    return this;
  }

  /** Starts a script. The arguments reach it as they are. */
  start(name: string, ...args: string[]): ScriptCommand {
    aText(name, 'the name of a script');
    listOf(aString)(args, 'the arguments of start()');
    const variable = variableFor(name);
    if (!this.#scripts.has(variable)) {
      throw new UsageError(
        `there is no script ${brief(name)}; there are ${[...this.#scripts.values()].map((script) => brief(script.name)).join(', ') || 'none'}`,
      );
    }
    const command = new ScriptCommand(
      name,
      spawn('bash', [join(this.#write(), `${variable}.sh`), ...args], { detached: true }),
    );
    this.#commands.push(command);
    return command;
  }

  /** Closes the commands that are still open, and removes the files. */
  async done(): Promise<void> {
    await Promise.all(this.#commands.splice(0).map((command) => command.close()));
    for (const folder of this.#folders.splice(0)) rmSync(folder, { recursive: true, force: true });
    this.#current = undefined;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.done();
  }

  // Bash reads a script as it goes, so a change gets new files.
  #write(): string {
    if (this.#current) return this.#current;
    // `$name` is used without quotes.
    const folder = mkdtempSync(join(/^[\w/.-]+$/.test(tmpdir()) ? tmpdir() : '/tmp', 'haveleaked-scripts-'));
    this.#folders.push(folder);
    const text = (lines: readonly string[]): string => `${lines.join('\n').replaceAll('\r\n', '\n')}\n`;
    const shared = join(folder, 'common.bash');
    writeFileSync(
      shared,
      text([
        ...[...this.#scripts.keys()].map((variable) => `${variable}=${shellWord(join(folder, `${variable}.sh`))}`),
        ...this.#common,
      ]),
    );
    for (const [variable, { source }] of this.#scripts) {
      writeFileSync(join(folder, `${variable}.sh`), text(['#!/usr/bin/env bash', `. ${shellWord(shared)}`, source]), {
        mode: 0o755,
      });
    }
    return (this.#current = folder);
  }
}
