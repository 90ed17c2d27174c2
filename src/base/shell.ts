export type Environment = Readonly<Record<string, string | undefined>>;

/** One program that a command line starts. */
export interface SimpleCommand {
  /** The program and its arguments, without quotes, assignments, redirections and wrappers such as `sudo`. */
  readonly words: readonly string[];
  readonly env: Environment;
  /** The arguments of the `cd` commands before it. */
  readonly folders: readonly string[];
  /** Whether its standard output is that of the whole command line. */
  readonly isHeard: boolean;
}

export const SHELLS = /(^|[\\/])((ba|da|z|k|a)?sh|cmd(\.exe)?)$/i;
const WRAPPERS = /^(sudo|env|exec|command|nohup|time|timeout|export|if|then|else|do|!|\{)$/;
const ASSIGNMENT = /^(\w+)=(.*)$/s;
const SUBSTITUTION = /\$\(((?:[^()]|\([^()]*\))*)\)|`([^`]*)`/g;
const WORD = String.raw`(?:'[^']*'|"(?:\\.|[^"\\])*"|${SUBSTITUTION.source}|\\.|[^\s;&|()<>'"\\])+`;
const TOKEN = new RegExp(String.raw`\\\n|#[^\n]*|&>>?|\d?[<>]+&?|&&|\|\||[;&|()\n]|${WORD}`, 'gs');

/** Replaces `$NAME`, `${NAME}` and `${NAME:-default}`. */
export function expand(text: string, env: Environment): string {
  return text.replace(
    /\$(?:(\w+)|\{(\w+)(?::?-([^}]*))?\})/g,
    (_, bare?: string, braced?: string, fallback?: string) => env[bare ?? braced ?? ''] || (fallback ?? ''),
  );
}

function unquote(word: string, env: Environment): string {
  return word.replace(
    /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)|[^'"\\]+/gs,
    (plain, single?: string, double?: string, escaped?: string) => single ?? escaped ?? expand(double ?? plain, env),
  );
}

function fromWords(all: readonly string[], context: Omit<SimpleCommand, 'words'>): SimpleCommand[] {
  const env = { ...context.env };
  let start = 0;
  for (let isWrapped = false, word; (word = all[start]) !== undefined; start++) {
    const [, name, value] = ASSIGNMENT.exec(word) ?? [];
    if (name) env[name] = value;
    else if (WRAPPERS.test(word)) isWrapped = true;
    else if (!isWrapped || !/^[-\d]/.test(word)) break;
  }
  const words = all.slice(start);
  const scriptAt = SHELLS.test(words[0] ?? '') ? words.findIndex((word) => /^(-[a-z]*c|\/c)$/.test(word)) + 1 : 0;
  const script = words[scriptAt]?.replace(/^"(.*)"$/s, '$1');
  return scriptAt > 0 && script ? fromScript(script, { ...context, env }) : [{ ...context, env, words }];
}

function fromScript(script: string, outer: Omit<SimpleCommand, 'words'>): SimpleCommand[] {
  const found: SimpleCommand[] = [];
  let { env, folders, isHeard } = outer;
  let words: string[] = [];
  let isTarget = false;
  for (const token of [...(script.match(TOKEN) ?? []), ';']) {
    if (/^(\\\n$|#)/.test(token)) continue;
    if (/^(&&|\|\||[;&|()\n])$/.test(token)) {
      const commands = fromWords(words, { env, folders, isHeard: isHeard && token !== '|' });
      const [first] = commands;
      if (first?.words.length === 0) env = first.env;
      else if (first?.words[0] === 'cd') folders = [...folders, ...first.words.slice(1, 2)];
      else found.push(...commands);
      [words, isHeard] = [[], outer.isHeard];
    } else if (/^(&>|\d?[<>])/.test(token)) {
      isHeard &&= !/^[1&]?>/.test(token);
      isTarget = true;
    } else {
      for (const [, inner, quoted] of token.replace(/'[^']*'/g, '').matchAll(SUBSTITUTION))
        found.push(...fromScript(inner ?? quoted ?? '', { env, folders, isHeard: false }));
      if (!isTarget) words.push(unquote(token, env));
      isTarget = false;
    }
  }
  return found;
}

/** The programs that a spawn starts, as far as that can be read without running it. */
export function simpleCommands(args: readonly string[], env: Environment): SimpleCommand[] {
  return fromWords(args, { env, folders: [], isHeard: true });
}

export interface Arguments {
  /** The values of any of these flags. A switch has an empty one. */
  values(...flags: string[]): string[];
  /** From the first word that is neither a flag nor its value. */
  readonly rest: readonly string[];
}

/** Reads the flags at the start of `words`. One that is not among the `switches` takes a value. */
export function leadingFlags(words: readonly string[], switches: RegExp): Arguments {
  const flags: [name: string, value: string][] = [];
  const rest = [...words];
  while (rest[0]?.startsWith('-')) {
    const [, name = '', attached] = /^(--[^=]*|-.?)=?(.+)?$/s.exec(rest.shift() as string) ?? [];
    const isSwitch = switches.test(name);
    // Short switches run together, as in -dit.
    const isCluster = isSwitch && name.length === 2 && attached !== undefined && !/^(true|false)$/.test(attached);
    if (isCluster) rest.unshift(`-${attached}`);
    flags.push([name, isCluster ? '' : (attached ?? (isSwitch ? '' : (rest.shift() ?? '')))]);
  }
  return { rest, values: (...names) => flags.filter(([name]) => names.includes(name)).map(([, value]) => value) };
}
