import { type Outcome, Project } from './project';

export interface TestResult {
  status: string;
  message: string;
}

export interface RunOutcome extends Outcome {
  /** By the test's own title. */
  tests: Record<string, TestResult>;
  failed: string[];
}

export interface RunOptions {
  args?: string[];
  env?: NodeJS.ProcessEnv;
  /** Merged into the runner's config. */
  config?: Record<string, unknown>;
  /** Whether the runner's entry guards every test. Default: true. */
  guarded?: boolean;

  /** With the set-up that sums up the whole run. */
  summary?: boolean;
  parallel?: boolean;
  /** Only tests with this in their name. */
  only?: string;
}

export interface Runner {
  name: string;
  extension: string;
  /** One line that brings the same names into scope under every runner. */
  head: string;
  run(project: Project, options?: RunOptions): Promise<RunOutcome>;
}

function outcome(result: Outcome, entries: [string, TestResult][]): RunOutcome {
  return {
    ...result,
    tests: Object.fromEntries(entries),
    failed: entries
      .filter(([, { status }]) => status === 'failed')
      .map(([name]) => name)
      .sort(),
  };
}

function readReport(project: Project, fallback: string) {
  const text = project.has('results.out') ? project.read('results.out') : '';
  project.write({ 'results.out': '' });
  return text || fallback;
}

function jestStyle(project: Project, result: Outcome) {
  const { testResults } = JSON.parse(readReport(project, '{"testResults":[]}'));
  const tests = testResults.flatMap((file: any) => file.assertionResults);
  return outcome(
    result,
    tests.map((test: any) => [test.title, { status: test.status, message: test.failureMessages.join('\n') }]),
  );
}

const imports = (name: string) =>
  `const { guardLeaks, ignoreLeaks, skipLeakCheck } = require('haveleaked/${name}'), hl = require('haveleaked');`;

export const vitest: Runner = {
  name: 'vitest',
  extension: 'mjs',
  head: `import { createRequire } from 'node:module'; import { guardLeaks, ignoreLeaks, skipLeakCheck } from 'haveleaked/vitest'; import * as hl from 'haveleaked'; const require = createRequire(import.meta.url);`,
  async run(project, { args = [], env, config, guarded = true, summary, parallel, only } = {}) {
    const test = {
      globals: true,
      setupFiles: guarded ? [`haveleaked/vitest/recommended`] : [],
      globalSetup: summary ? ['haveleaked/vitest/global-setup'] : [],
      maxWorkers: parallel ? 4 : 1,
      ...config,
    };
    project.write({ 'vitest.config.mjs': `export default { cacheDir: '.cache', test: ${JSON.stringify(test)} };` });
    const flags = [
      '--reporter=default',
      '--reporter=json',
      '--outputFile.json=results.out',
      ...(only ? ['-t', only] : []),
    ];
    return jestStyle(project, await project.node(['node_modules/vitest/vitest.mjs', 'run', ...flags, ...args], env));
  },
};

export const jest: Runner = {
  name: 'jest',
  extension: 'js',
  head: imports('jest'),
  async run(project, { args = [], env, config, guarded = true, summary, parallel, only } = {}) {
    const run = summary && {
      globalSetup: 'haveleaked/jest/global-setup',
      globalTeardown: 'haveleaked/jest/global-teardown',
    };
    project.write({
      'jest.config.json': JSON.stringify({
        transform: {},
        cacheDirectory: '.cache',
        setupFilesAfterEnv: guarded ? [`haveleaked/jest/recommended`] : [],
        ...run,
        ...config,
      }),
    });
    // Without its cache Jest does not know that the files are quick, and so keeps to workers.
    const flags = [
      ...(parallel ? ['--maxWorkers=4', '--no-cache'] : ['--runInBand']),
      '--json',
      '--outputFile=results.out',
      ...(only ? ['-t', only] : []),
    ];
    return jestStyle(project, await project.node(['node_modules/jest/bin/jest.js', ...flags, ...args], env));
  },
};

// A linked Mocha would look for a package name beside its own real path.
export const mocha: Runner = {
  name: 'mocha',
  extension: 'js',
  head: `${imports('mocha')} const test = it, beforeAll = before, afterAll = after;`,
  async run(project, { args = [], env, guarded = true, parallel, only } = {}) {
    const flags = [
      ...(guarded ? ['--require', project.path(`node_modules/haveleaked/dist/entries/mocha/recommended.js`)] : []),
      ...(parallel ? ['--parallel', '--jobs=4'] : []),
      ...(only ? ['--grep', only] : []),
    ];
    const result = await project.node(
      [
        'node_modules/mocha/bin/mocha.js',
        '-t',
        '30000',
        '-R',
        'json',
        '-O',
        'output=results.out',
        ...flags,
        ...args,
        '*.test.js',
      ],
      env,
    );
    const { passes = [], failures = [], pending = [] } = JSON.parse(readReport(project, '{}'));
    const entries = (tests: any[], status: string) =>
      tests.map((test): [string, TestResult] => [test.title, { status, message: test.err.message ?? '' }]);
    const hookFailures = failures.filter((test: any) => test.title.includes('" hook'));
    // What the guard adds to Mocha's own failure is in its stack.
    const told = ({ err }: any) => err.message + (/\n\nhaveleaked: .* did not finish[^]*/.exec(err.stack)?.[0] ?? '');
    const output = result.output + failures.map(told).join('\n');
    // A test that Mocha counted twice shows as passed.
    return outcome({ ...result, output }, [
      ...entries(
        failures.filter((test: any) => !hookFailures.includes(test)),
        'failed',
      ),
      ...entries(pending, 'skipped'),
      ...entries(passes, 'passed'),
    ]);
  },
};

const NODE_REPORTER = `export default async function* (events) {
  for await (const { type, data } of events) {
    if ((type === 'test:pass' || type === 'test:fail') && data.details.type !== 'suite' && !data.name.endsWith('.test.js')) {
      const status = data.skip ? 'skipped' : type === 'test:pass' ? 'passed' : 'failed';
      yield JSON.stringify([data.name, { status, message: data.details.error?.cause?.message ?? '' }]) + '\\n';
    }
  }
}`;

export const nodeTest: Runner = {
  name: 'node-test',
  extension: 'js',
  head: `${imports('node-test')} const { test, describe, beforeEach, afterEach, before: beforeAll, after: afterAll } = require('node:test');`,
  async run(project, { args = [], env, guarded = true, summary, parallel, only } = {}) {
    project.write({ 'reporter.mjs': NODE_REPORTER });
    const reporters = [
      '--test-reporter=spec',
      '--test-reporter-destination=stdout',
      '--test-reporter=./reporter.mjs',
      '--test-reporter-destination=results.out',
    ];
    const flags = [
      ...(guarded ? ['--import', `haveleaked/node-test/recommended`] : []),
      ...reporters,
      `--test-concurrency=${parallel ? 4 : 1}`,
      ...(only ? [`--test-name-pattern=${only}`] : []),
    ];
    const wrapper = summary ? ['node_modules/haveleaked/dist/cli/main.js', 'run', '--', process.execPath] : [];
    const result = await project.node([...wrapper, ...flags, ...args, '--test'], env);
    return outcome(
      result,
      readReport(project, '')
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
    );
  },
};

export const runners = [vitest, jest, mocha, nodeTest];

/** Test files for one runner. Line N of a source stays line N. */
export function testFiles(runner: Runner, sources: Record<string, string>) {
  return Object.fromEntries(
    Object.entries(sources).map(([name, source]) => [`${name}.test.${runner.extension}`, `${runner.head} ${source}`]),
  );
}

export const QUICK = { 'haveleaked.config.json': '{ "timeout": 150 }' };

/** Runs `source` as the only test file of a new project. */
export async function runFile(
  runner: Runner,
  source: string,
  options: RunOptions & { files?: Record<string, string | Buffer> } = {},
) {
  using project = new Project({ ...QUICK, ...testFiles(runner, { a: source }), ...options.files });
  return await runner.run(project, options);
}
