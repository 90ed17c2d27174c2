// Node loads this before each program of a planned run. In a runner's main process, it has only the planned files run, one at a time.
import { basename, join } from 'node:path';

const beside = (name: string): string => join(__dirname, `bisect-${name}.js`);
const program = process.argv[1] ?? '';

/** Jest refuses these beside ours, and each has one value. Each is replaced where it stands, so that a list before it still ends there. */
function inBand(words: readonly string[]): string[] {
  const flag = /^--?(w|max-?workers|test-?sequencer)(=.*|\d+%?)?$/i;
  const isValue = (index: number): boolean =>
    flag.test(words[index - 1] ?? '') && flag.exec(words[index - 1] ?? '')?.[2] === undefined;
  return words.map((word, index) => (flag.test(word) || isValue(index) ? '--runInBand' : word));
}

/** No value of a flag is left behind to be taken for a file. In each runner, the last of two switches wins. */
const STEERING: Readonly<Record<string, (words: readonly string[]) => string[]>> = {
  jest: (words) => [
    ...inBand(words),
    ...[
      '--runInBand',
      '--no-bail',
      '--no-coverage',
      '--no-collectCoverage',
      '--no-watch',
      '--no-watchAll',
      '--forceExit',
    ],
    `--testSequencer=${beside('jest-sequencer')}`,
  ],
  vitest(words) {
    const isSwitch = (word: string): boolean => /^--coverage(\.enabled)?(=\w+)?$/.test(word);
    const own = words.flatMap((word, index) =>
      isSwitch(word) || (isSwitch(words[index - 1] ?? '') && /^(true|false)$/.test(word)) ? [] : word,
    );
    return [...own, '--coverage.enabled=false', `--reporter=${beside('vitest-reporter')}`];
  },
  // Mocha would take --no-watch for a flag of Node's.
  mocha: (words) => [
    ...words.filter((word) => word !== '-w' && word !== '--watch'),
    '--no-parallel',
    '--no-bail',
    '--exit',
  ],
};

const runner = /[\\/]mocha[\\/]lib[\\/]cli[\\/]/.test(program)
  ? 'mocha'
  : basename(program).replace(/^_|\.[cm]?js$/g, '');
const steer = Object.hasOwn(STEERING, runner) ? STEERING[runner] : undefined;

if (steer) {
  const words = process.argv.splice(2);
  const end = words.includes('--') ? words.indexOf('--') : words.length;
  process.argv.push(...steer(words.slice(0, end)), ...words.slice(end));
  // The programs that tests start are left alone.
  process.env.NODE_OPTIONS = process.env.NODE_OPTIONS?.replace(`--require ${JSON.stringify(__filename)}`, '');
}
