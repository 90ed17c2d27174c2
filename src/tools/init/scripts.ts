import { basename, isAbsolute, join, resolve } from 'node:path';
import { simpleCommands } from '../../base/shell';
import { filesAmong, type Package } from './workspace';

export type RunnerName = 'vitest' | 'jest' | 'mocha' | 'node:test';

/** One call of a test tool in a script of package.json. */
export interface TestCall {
  readonly script: string;
  /** As the script names it, such as `react-scripts` or `borp`. */
  readonly program: string;
  /** Nothing, for a tool that has no guard. */
  readonly runner: RunnerName | undefined;
  readonly args: readonly string[];
  /** Where it looks for its config, from its package, after `cd` or `--root`. */
  readonly folder: string;
  readonly env: Readonly<Record<string, string | undefined>>;
}

const WRAPPERS = /^(npx|pnpm|yarn|node|tsx|c8|nyc|cross-env|cross-env-shell|dotenv|env-cmd|xvfb-run|haveleaked)$/;
const OWN_JEST = /^(react-scripts|craco|react-app-rewired)$/;
const OTHER_TOOLS =
  /^(borp|ava|tap|tape|uvu|jasmine|karma|playwright|cypress|lab|qunit|wtr|web-test-runner|ts-mocha|testem)$/;
// The flags of Node that may have their value as the next word.
const TAKES_VALUE =
  /^(-r|-C|--(require|import|(experimental-)?loader|conditions|env-file\S*|watch-path|disable-warning|(experimental-)?test-(reporter\S*|name-pattern|skip-pattern|concurrency|timeout|shard|isolation|global-setup|coverage-\w+)))$/;

const programOf = (word: string): string => basename(word).replace(/^_|\.[cm]?js$/g, '');

/** After the first file, `--test` is an argument of that file's. */
export function isNodeTest(args: readonly string[]): boolean {
  const end = args.findIndex((word, index) => !word.startsWith('-') && !TAKES_VALUE.test(args[index - 1] ?? ''));
  return args.slice(0, end < 0 ? undefined : end).includes('--test');
}

function runnerOf(program: string, args: readonly string[]): RunnerName | undefined {
  if (program === 'vitest') return /^(bench|typecheck|init)$/.test(args[0] ?? '') ? undefined : program;
  if (program === 'jest' || program === 'mocha') return program;
  if (OWN_JEST.test(program)) return args[0] === 'test' ? 'jest' : undefined;
  return /^(node|tsx)$/.test(program) && isNodeTest(args) ? 'node:test' : undefined;
}

/** The calls of test tools in one script. */
export function testCallsIn(script: string, text: string): TestCall[] {
  return simpleCommands(['sh', '-c', text], {}).flatMap(({ words, env, folders }) => {
    const isWrapped = WRAPPERS.test(programOf(words[0] ?? ''));
    for (const [index, word] of words.slice(0, isWrapped ? undefined : 1).entries()) {
      const [program, args] = [programOf(word), words.slice(index + 1)];
      const runner = runnerOf(program, args);
      const assigned = words
        .slice(0, index)
        .flatMap((earlier) => (/^\w+=/.test(earlier) ? [earlier.split(/=(.*)/s, 2)] : []));
      const root = runner === 'vitest' ? valueOf(args, /^(--root|-r)(=|$)/) : undefined;
      const folder = [...folders, root ?? '.'].reduce(
        (from, next) => (isAbsolute(next) ? next : join(from, next)),
        '.',
      );
      if (
        runner ||
        (OTHER_TOOLS.test(program) && !/^(install|install-deps|verify|codegen|show-\w+)$/.test(args[0] ?? ''))
      )
        return { script, program, runner, args, folder, env: { ...env, ...(Object.fromEntries(assigned) as object) } };
    }
    return [];
  });
}

export const testCallsOf = ({ manifest }: Package): TestCall[] =>
  Object.entries(manifest.scripts ?? {}).flatMap(([script, text]) => testCallsIn(script, String(text)));

export const callsOf = (pack: Package, runner: RunnerName): TestCall[] =>
  testCallsOf(pack).filter((call) => call.runner === runner);

function valueOf(args: readonly string[], flag: RegExp): string | undefined {
  const index = args.findIndex((word) => flag.test(word));
  return index < 0 ? undefined : args[index]?.replace(flag, '') || args[index + 1];
}

/** The config file that a call names. Under Mocha, `-c` is for colour. */
export const configOf = ({ runner, args }: TestCall): string | undefined =>
  valueOf(args, runner === 'mocha' ? /^--config(=|$)/ : /^(--config|-c)(=|$)/);

/** The configs that calls name, and the first of the `usual` ones in each other folder that a call runs in. */
export const namedConfigs = (pack: Package, runner: RunnerName, usual: readonly string[]): string[] =>
  callsOf(pack, runner).flatMap((call) => {
    const names = configOf(call) ?? (call.folder === '.' ? [] : usual);
    return filesAmong(
      pack,
      [names].flat().map((name) => resolve(pack.folder, call.folder, name)),
    ).slice(0, 1);
  });

export const hasPlainCall = (pack: Package, runner: RunnerName): boolean =>
  callsOf(pack, runner).some((call) => call.program === runner && configOf(call) === undefined && call.folder === '.');
