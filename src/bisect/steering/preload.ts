// Node loads this before each program of a planned run. In a runner's main process, it has only the planned files run, one at a time.
import { basename, join } from 'node:path';

const beside = (name: string): string => join(__dirname, `bisect-${name}.js`);

/** By runner: the flags to take out, with their values, and the ones to add. */
const STEERING: Readonly<Record<string, readonly [RegExp, readonly string[]]>> = {
  jest: [
    /^(-w|-i|--(maxWorkers|max-workers|runInBand|testSequencer|shard|bail|watch|watchAll|coverage|collectCoverage))(=|$)/,
    ['--runInBand', `--testSequencer=${beside('jest-sequencer')}`, '--bail=0', '--coverage=false', '--forceExit'],
  ],
  vitest: [
    /^--(shard|bail|watch|coverage\S*?)(=|$)/,
    ['--watch=false', `--reporter=${beside('vitest-reporter')}`, '--coverage.enabled=false'],
  ],
  mocha: [/^(-p|-j|-b|-w|--(parallel|jobs|bail|watch))(=|$)/, ['--no-parallel', '--no-bail', '--exit']],
};

const program = process.argv[1] ?? '';
const runner = /[\\/]mocha[\\/]lib[\\/]cli[\\/]/.test(program)
  ? 'mocha'
  : basename(program).replace(/^_|\.[cm]?js$/g, '');
const [unwanted, added] = Object.hasOwn(STEERING, runner) ? (STEERING[runner] ?? []) : [];

if (unwanted && added) {
  const args = process.argv.splice(2);
  const isValue = (index: number): boolean =>
    unwanted.test(args[index - 1] ?? '') &&
    /^[\d%/]+$|sequencer/i.test(args[index] ?? '') &&
    !args[index - 1]?.includes('=');
  const kept = args.filter((word, index) => !unwanted.test(word) && !isValue(index));
  const end = kept.includes('--') ? kept.indexOf('--') : kept.length;
  process.argv.push(...kept.slice(0, end), ...added, ...kept.slice(end));
  // The programs that tests start are left alone.
  process.env.NODE_OPTIONS = process.env.NODE_OPTIONS?.replace(`--require ${JSON.stringify(__filename)}`, '');
}
