import { process } from './builtins';
import type { Labels } from './labels';
import type { Resource } from './resource';
import { RUN_LABEL } from './run-id';
import { SHELLS } from './shell';
import { OMITTED } from './text';

// CI publishes reports. No list of secret names is complete, so these say what may be shown, and leave out all else.

const MOST_WORDS = 8;
const FLAG = /^(--[a-z][a-z-]{0,29}|-[a-zA-Z])(=|$)/;
const PROGRAM = /^"?[\w.+@:\\/()~-]+"?$/;
const SCRIPT = /^(?!\w+:\/\/)[\w.+@:\\/~-]+\.([cm]?[jt]sx?|py|rb|php|pl|sh|jar|go|exe|cmd|bat)"?$/i;
/** The word straight after one of these is its script, though it may have no extension, like `bin/www`. */
const INTERPRETERS = /(^|[\\/])(node|tsx|python3?|ruby)(\.exe)?$/i;
const SMALL_NUMBER = /^\d{1,5}(\.\d)?$/;
/** After these, the next word is a program or a subcommand. */
const LAUNCHERS =
  /(^|[\\/])(npm|npx|pnpm|yarn|run|exec|env|sudo|nohup|setsid|unshare|docker|podman|compose|kubectl|git|go|cargo)$/;
const SUBCOMMAND = /^[a-z][a-z:-]{0,23}$/;

const isValueOfVariable = (word: string): boolean => Object.values(process.env).includes(word);

function joined(words: readonly string[], separator: string): string {
  return words.filter((word, index) => word !== OMITTED || words[index - 1] !== OMITTED).join(separator);
}

/** A command line as far as it says what runs: its programs, scripts and the names of its flags. */
export function shownCommand(command: string): string {
  const words = command.split(/\s+/);
  let expectsProgram = true;
  const shown = words.slice(0, MOST_WORDS).map((word, index) => {
    const [before = '', flag] = [words[index - 1], FLAG.exec(word)];
    if (flag) {
      expectsProgram = /^-\w*c$/.test(word) && SHELLS.test(before);
      return flag[2] ? flag[0] + OMITTED : word;
    }
    // An assignment may come before the program, and a quoted one may go on in the next word.
    const isProgram = expectsProgram && PROGRAM.test(word) && !word.includes('://');
    const isAssignment = /^\w+=[^'"\\`$]*$/.test(word);
    expectsProgram &&= isAssignment || INTERPRETERS.test(word);
    const isPlain = LAUNCHERS.test(before) ? SUBCOMMAND.test(word) : SMALL_NUMBER.test(word) && !before.startsWith('-');
    return isProgram || SCRIPT.test(word) || (isPlain && (SMALL_NUMBER.test(word) || !isValueOfVariable(word)))
      ? word
      : OMITTED;
  });
  return joined(words.length > MOST_WORDS ? [...shown, OMITTED] : shown, ' ');
}

const WORD_OF_ROUTE = /^([a-z]{0,16}|v\d|\d{1,4})$/;

/** The path of a request without its query, and without any part that is neither a plain word nor written in `source`. */
export function shownRoute(path: string, source: string = ''): string {
  const isShown = (part: string): boolean =>
    source.includes(part) || (WORD_OF_ROUTE.test(part) && !(part.length > 3 && isValueOfVariable(part)));
  const parts = (path.split(/[?#]/)[0] ?? '').split('/');
  return joined(
    parts.map((part) => (isShown(part) ? part : OMITTED)),
    '/',
  );
}

/** An address without its password or token, and without its query. The user of SSH is part of the address. */
export const shownAddress = (address: string): string =>
  address.replace(/^(ssh:\/\/[^/:@]*):.*@/s, '$1@').replace(/^((?!ssh:)(?:[\w+]+:)?\/\/).*@|\?.*/gs, '$1');

const shownLabels = (labels: Labels): Labels =>
  Object.fromEntries(Object.entries(labels).map(([key, value]) => [key, key === RUN_LABEL ? value : OMITTED]));

/** A resource as a report file may have it. Filters are given the whole one. */
export function published(resource: Resource): Resource {
  if (resource.kind === 'process') return { ...resource, command: shownCommand(resource.command) };
  if (resource.kind === 'mount') return { ...resource, source: shownAddress(resource.source) };
  if (resource.kind === 'namespace') {
    const holders = resource.holders.map((one) =>
      one.by === 'mount' ? one : { ...one, command: shownCommand(one.command) },
    );
    return { ...resource, holders };
  }
  return 'labels' in resource ? { ...resource, labels: shownLabels(resource.labels) } : resource;
}
