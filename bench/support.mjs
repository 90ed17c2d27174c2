import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeProject } from '../scripts/scratch-project.mjs';

const project = makeProject();

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export function printTable(title, head, rows) {
  console.log(`\n## ${title}\n`);
  for (const cells of [head, head.map(() => '---'), ...rows]) console.log(`| ${cells.join(' | ')} |`);
}

/** Runs Node in a new folder that holds `files`. */
export async function runNode(files, args, { env, mayFail = false } = {}) {
  const cwd = mkdtempSync(join(project, 'run-'));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(join(cwd, name, '..'), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  const began = performance.now();
  // The shell's `times` gives the CPU time of Node and of all that Node has waited for.
  const child = spawn('bash', ['-c', '"$@" 3>&-; code=$?; times >&3; exit $code', 'bash', process.execPath, ...args], {
    cwd,
    detached: true,
    env: { ...process.env, NO_COLOR: '1', ...env },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  let [output, times] = ['', ''];
  child.stdio[3].on('data', (chunk) => (times += chunk));
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  // A case that leaks leaves processes in the group.
  child.on('exit', () => {
    try {
      process.kill(-child.pid, 'SIGKILL');
    } catch {
      // There were none.
    }
  });
  const [code] = await once(child, 'close');
  if (code !== 0 && !mayFail) throw new Error(`node ${args.join(' ')} exited with ${code}:\n${output.slice(-3000)}`);
  const cpu = [...times.matchAll(/(\d+)m([\d.]+)s/g)].reduce(
    (sum, [, minutes, seconds]) => sum + minutes * 60_000 + seconds * 1000,
    0,
  );
  return { code, output, ms: performance.now() - began, cpu };
}

/** Runs a script that ends by passing its result to `report`. */
export async function measure(source, flags = []) {
  const script = `const report = (value) => { require('node:fs').writeSync(1, '\\nRESULT ' + JSON.stringify(value) + '\\n'); process.exit(); }; (async () => { ${source} })();`;
  return resultOf(await runNode({ 'main.cjs': script }, [...flags, 'main.cjs']));
}

export const resultOf = ({ output }) => JSON.parse(/RESULT (.*)/.exec(output)?.[1] ?? output);

export const ESM = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

export function runVitest(source, config = {}, { files, ...options } = {}) {
  const setup = {
    'vitest.config.mjs': `export default { test: ${JSON.stringify({ globals: true, ...config })} };`,
    'a.test.mjs': `${ESM} ${source}`,
  };
  return runNode({ ...setup, ...files }, ['../node_modules/vitest/vitest.mjs', 'run'], options);
}

export function runJest(source, config = {}, flags = [], { files, ...options } = {}) {
  const setup = {
    'jest.config.json': JSON.stringify({ transform: {}, cacheDirectory: '.cache', ...config }),
    'a.test.js': source,
  };
  return runNode({ ...setup, ...files }, ['../node_modules/jest/bin/jest.js', '--runInBand', ...flags], options);
}

export const guardedVitest = (entry) => ({ setupFiles: [`haveleaked/vitest/${entry}`] });
