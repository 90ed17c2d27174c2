import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { Interrupted, messageOf } from '../../base/errors';
import { isRecord } from '../../base/validate';
import { configOf, type TestCall } from './scripts';

/** What a runner makes of its configs and flags. */
export interface Resolved {
  /** By a name for each project. */
  readonly setUpFiles: Readonly<Record<string, readonly string[]>>;
  readonly settings: unknown;
}

/** Marks the line of a child's output that holds its answer. */
export const ANSWER = 'haveleaked-resolved ';
const TIME_LIMIT = 120_000;
// This file is built into dist/cli.
const ASKER = join(__dirname, '../lib/ask-runner.js');

function binOf(folder: string, name: string): string {
  const require = createRequire(join(folder, 'package.json'));
  const manifest = require.resolve(`${name === 'craco' ? '@craco/craco' : name}/package.json`);
  const { bin } = require(manifest) as { bin: string | Record<string, string> };
  return join(dirname(manifest), typeof bin === 'string' ? bin : (bin[name] ?? ''));
}

function output(folder: string, { env, folder: inner }: TestCall, args: readonly string[]): string {
  const { stdout, stderr, status, signal } = spawnSync(process.execPath, args, {
    cwd: resolve(folder, inner),
    // Runners do not watch under CI, and the guard has nothing to check here.
    env: { ...process.env, ...env, CI: 'true', NO_COLOR: '1', HAVELEAKED_MODE: 'off' },
    encoding: 'utf8',
    timeout: TIME_LIMIT,
    maxBuffer: Infinity,
  });
  // Ctrl-C has reached it, and a handler of ours cannot run while we wait.
  if (signal === 'SIGINT' || status === 130) throw new Interrupted();
  if (status === 0) return stdout;
  const lines = stderr
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
  throw new Error(lines.find((line) => /Error: ./.test(line)) ?? (lines.slice(0, 2).join(' ') || 'it gave no answer'));
}

function askJest(folder: string, call: TestCall): Resolved {
  const text = output(folder, call, [
    binOf(folder, call.program),
    ...call.args.filter((word) => !/^--watch/.test(word)),
    '--showConfig',
  ]);
  const settings = JSON.parse(text.slice(text.indexOf('{\n'), text.lastIndexOf('}') + 1)) as {
    configs: { displayName?: { name: string }; rootDir: string; setupFilesAfterEnv: string[] }[];
  };
  const projects = settings.configs.map(({ displayName, rootDir, setupFilesAfterEnv }, index) => [
    `${displayName?.name ?? rootDir}${index ? ` (${index + 1})` : ''}`,
    setupFilesAfterEnv,
  ]);
  return { settings, setUpFiles: Object.fromEntries(projects) as Resolved['setUpFiles'] };
}

function askByScript(folder: string, call: TestCall): Resolved {
  const args =
    call.runner === 'mocha'
      ? ['mocha', ...call.args.filter((word) => !/^(-w|--watch)$/.test(word))]
      : ['vitest', configOf(call) ?? ''];
  const answer = output(folder, call, [ASKER, ...args])
    .split('\n')
    .find((line) => line.startsWith(ANSWER));
  if (!answer) throw new Error('it gave no answer');
  return JSON.parse(answer.slice(ANSWER.length)) as Resolved;
}

/** Asks the runner itself. Gives why not, if it cannot answer. */
export function resolveConfig(folder: string, call: TestCall): Resolved | string {
  try {
    return call.runner === 'jest' ? askJest(folder, call) : askByScript(folder, call);
  } catch (error) {
    if (error instanceof Interrupted) throw error;
    return messageOf(error).split('\n')[0] ?? '';
  }
}

const OURS = /haveleaked[\\/](dist[\\/]entries[\\/])?[\w-]+[\\/](recommended|global-(setup|teardown))/;
// These only say where the settings are, or follow from the machine's load.
const INCIDENTAL = /^(id|config|configFile|maxWorkers)$/;

export const isGuard = (file: string): boolean => OURS.exec(file)?.[2] === 'recommended';

/** Every setting by its path, without our own lines. */
function flatten(value: unknown, path: string = '', into: Map<string, unknown> = new Map()): Map<string, unknown> {
  const isOurs = (item: unknown): boolean => typeof item === 'string' && OURS.test(item);
  // Vitest adds its config and set-up files to this list by itself.
  if (path.endsWith('.coverage.exclude')) return into;
  if (Array.isArray(value))
    value.filter((item) => !isOurs(item)).forEach((item, index) => flatten(item, `${path}[${index}]`, into));
  else if (isRecord(value)) {
    for (const [key, item] of Object.entries(value))
      if (!INCIDENTAL.test(key)) flatten(item, path ? `${path}.${key}` : key, into);
  } else if (!isOurs(value) && value !== null) into.set(path, value);
  return into;
}

function differing(one: Resolved, other: Resolved): string[] {
  const [old, now] = [flatten(one.settings), flatten(other.settings)];
  return [...new Set([...old.keys(), ...now.keys()])].filter((key) => old.get(key) !== now.get(key));
}

/** The settings that the edit has changed, beside our own lines. What differs between any two answers, such as a token, is not among them. */
export function otherChanges(before: Resolved, after: Resolved, askAgain: () => Resolved | string): string[] {
  const changed = differing(before, after);
  const again = changed.length > 0 ? askAgain() : after;
  const unsteady = new Set(typeof again === 'string' ? [] : differing(after, again));
  return changed.filter((key) => !unsteady.has(key));
}
