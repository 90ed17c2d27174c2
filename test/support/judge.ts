import { expect } from 'vitest';
import { Project } from './project';
import { testFiles, type RunOptions, type Runner } from './runners';

export const HELPERS = `const fs = require('node:fs'), net = require('node:net'), { EventEmitter, once } = require('node:events'), nothing = () => {}, touch = () => fs.existsSync('.'), sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));`;

/** Runs a file under `recommended`, and gives each cause of the JSON report as `test: kind rule`. The source begins on line 2. */
export async function judgeFile(
  runner: Runner,
  source: string,
  config: object = {},
  options: RunOptions & { files?: Record<string, string> } = {},
) {
  using project = new Project({
    'haveleaked.config.json': JSON.stringify({ report: { json: 'report.json' }, ...config }),
    ...testFiles(runner, { a: `${HELPERS}\n${source}` }),
    ...options.files,
  });
  const run = await runner.run(project, { summary: true, ...options });
  expect(project.has('report.json'), run.output).toBe(true);
  const report = JSON.parse(project.read('report.json'));
  const list = (areWarnings: boolean): string[] =>
    report.causes
      .filter(({ warning = false }) => warning === areWarnings)
      .flatMap(({ owners, kind, rule }: any) => owners.map(({ test }: any) => `${test ?? 'file'}: ${kind} ${rule}`))
      .sort();
  return { ...run, report, causes: list(false), warnings: list(true) };
}
