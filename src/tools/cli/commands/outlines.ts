import { Option, type Command } from 'commander';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, extname, resolve } from 'node:path';
import { codeOf, messageOf, UsageError } from '../../../base/errors';
import { findUp } from '../../../base/project-root';
import { fileError, readJson, readText } from '../../../base/read-text';
import { displayPath, printable, withoutWorkflowCommands } from '../../../base/text';
import { writeTo } from '../../../report/warn';
import { formatOutline, parseOutline } from '../../toolkit/outline/outline';
import { readTests } from '../../toolkit/outline/read-tests';
import { RUNNERS, scaffold, TESTS_PLACEHOLDER, type Target } from '../../toolkit/outline/scaffold';
import { EXIT, exitWith } from '../exit';
import { say } from '../verdict';

interface ScaffoldFlags {
  readonly runner?: Target['runner'];
  readonly template?: string;
  readonly out?: string;
  readonly force?: boolean;
}

interface Manifest {
  readonly type?: string;
  readonly dependencies?: object;
  readonly devDependencies?: object;
}

const LIMIT_IN_MEBIBYTES = 8;
// The bytes of heap that each character may take once it is parsed. V8 ends the process when it runs out.
const HEAP_FOR_OUTLINE = 150;
const HEAP_FOR_SYNTAX = 350;

function nearestManifest(folder: string): Manifest {
  const file = findUp('package.json', folder);
  return (file ? (readJson(file, LIMIT_IN_MEBIBYTES) as Manifest | null) : null) ?? {};
}

function targetFor(out: string, chosen: Target['runner'] | undefined): Target {
  const { type, dependencies, devDependencies } = nearestManifest(dirname(resolve(out)));
  const runner = chosen ?? RUNNERS.find((name) => name in { ...dependencies, ...devDependencies }) ?? 'node-test';
  const isModule = runner === 'vitest' || /\.(m[jt]s|tsx?)$/.test(out) || (type === 'module' && !out.endsWith('.cjs'));
  return { runner, syntax: isModule ? 'import' : 'require' };
}

function readTemplate(file: string): string {
  const template = readText(file, LIMIT_IN_MEBIBYTES);
  if (!TESTS_PLACEHOLDER.test(template)) throw fileError(file, 'no line of the template begins with {{tests}}');
  return template;
}

function scaffoldCommand(
  file: string,
  { runner, template, force, out = `${file.slice(0, file.length - extname(file).length)}.test.js` }: ScaffoldFlags,
): number {
  const nodes = parseOutline(readText(file, LIMIT_IN_MEBIBYTES, HEAP_FOR_OUTLINE), file);
  const target = targetFor(out, runner);
  const text = scaffold(nodes, target, template === undefined ? undefined : readTemplate(template));
  if (out === '-') {
    writeTo(1, text);
    return EXIT.clean;
  }
  try {
    mkdirSync(dirname(out), { recursive: true });
    writeFileSync(out, text, { flag: force ? 'w' : 'wx' });
  } catch (error) {
    throw new UsageError(
      `cannot write ${displayPath(out)}: ${codeOf(error) === 'EEXIST' ? 'it exists; --force overwrites it' : messageOf(error)}`,
      { cause: error },
    );
  }
  say(`wrote ${printable(displayPath(out))} for ${target.runner}`);
  return EXIT.clean;
}

function outlineCommand(file: string, { json }: { json?: boolean }): number {
  const nodes = readTests(readText(file, LIMIT_IN_MEBIBYTES, HEAP_FOR_SYNTAX), file);
  if (nodes.length === 0) say(`found no test in ${printable(displayPath(file))}`);
  writeTo(1, json ? `${withoutWorkflowCommands(JSON.stringify(nodes, null, 2))}\n` : formatOutline(nodes));
  return EXIT.clean;
}

export function addOutlines(program: Command): void {
  program
    .command('scaffold')
    .description('turn an outline into a leak-guarded file of todo tests')
    .argument('<outline>')
    .addOption(new Option('--runner <name>', 'default: the one in package.json, or else node-test').choices(RUNNERS))
    .option('--template <file>', 'a file with {{tests}}, and perhaps {{header}}')
    .option('--out <file>', "where to write, or - for standard output (default: the outline's name with .test.js)")
    .option('--force', 'overwrite that file')
    .action(exitWith(scaffoldCommand));
  program
    .command('outline')
    .description('print the outline of a test file, without running it')
    .argument('<file>')
    .option('--json', 'as JSON, with line numbers')
    .action(exitWith(outlineCommand));
}
