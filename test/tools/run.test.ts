import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readSnapshotFile } from '../../src/run/snapshot-file';
import { SAVED_AS } from '../support/encodings';
import { describeWith } from '../support/needs';
import { cli, Project, root } from '../support/project';

const DAEMON = 'sleep 60 >/dev/null 2>&1 &';
const QUOTED_CLI = `'${process.execPath}' '${cli}'`;
const bare = () => new Project({}, { linked: false });

async function haveleaked(...args: string[]) {
  using project = bare();
  return await project.node([cli, ...args]);
}

test.each([
  ['a clean command', 'true', 0, /no leaks; checked descendant processes/],
  ['a process that ends within the wait', 'sleep 0.2 >/dev/null 2>&1 &', 0, /no leaks/],
  [
    'a leak',
    DAEMON,
    1,
    /1 resource leaked[^]*process {2}sleep 60 \(pid \d+, orphaned\)[^]*ignore: --ignore-command 'sleep 60'/,
  ],
  ['a leak that cleared its environment', `env -i ${DAEMON} sleep 1`, 1, /1 resource leaked/],
  ['a failing command that also leaks', `${DAEMON} exit 7`, 7, /1 resource leaked/],
  ['a command that is killed', 'kill -KILL $$', 137, /no leaks/],
])('run: %s', async (_, script, code, report) => {
  const result = await haveleaked('run', '--', 'sh', '-c', script);
  expect(result.stderr).toMatch(report);
  expect(result.code).toBe(code);
});

test("run leaves the command's arguments and output alone, and writes the reports", async () => {
  using project = bare();
  const result = await project.node([
    cli,
    'run',
    '--timeout=0',
    '--json',
    'r.json',
    '--junit',
    'r.xml',
    '--ignore-command',
    'tail',
    'sh',
    '-c',
    `${DAEMON} tail -f /dev/null >/dev/null 2>&1 & sleep 0.2; echo "$@"`,
    'sh',
    '--help',
    '$(x)',
  ]);
  expect(result.stdout).toBe('--help $(x)\n');
  expect(JSON.parse(project.read('r.json')).causes).toMatchObject([{ kind: 'process', fails: true }]);
  expect(project.read('r.xml')).toContain('failures="1"');
});

test.each(['SIGINT', 'SIGTERM'] as const)('run passes %s on once, and checks afterwards', async (signal) => {
  using project = bare();
  const { child, ended } = project.start(process.execPath, [
    cli,
    'run',
    '--timeout=0',
    '--',
    'sh',
    '-c',
    `trap 'echo got it; exit 5' INT TERM; ${DAEMON} echo ready; wait`,
  ]);
  await once(child.stdout, 'data');
  child.kill(signal);
  expect(await ended).toMatchObject({
    code: 5,
    stdout: 'ready\ngot it\n',
    stderr: expect.stringContaining('1 resource leaked'),
  });
});

describeWith(['linux', 'script'], 'on a terminal', () => {
  test('Ctrl-C reaches the command once, and the report has colour', async () => {
    using project = new Project(
      {
        'app.cjs': `let count = 0; process.on('SIGINT', () => { count++; setTimeout(() => { console.log('count', count); process.exit(); }, 400); });
      require('node:child_process').spawn('sleep', ['20'], { detached: true, stdio: 'ignore' }); console.log('ready');`,
      },
      { linked: false },
    );
    const { child, seen, ended } = project.start(
      'script',
      ['-qec', `exec ${QUOTED_CLI} run --timeout=0 --clean -- '${process.execPath}' app.cjs`, '/dev/null'],
      { NO_COLOR: '', TERM: 'xterm' },
    );
    await expect.poll(() => seen.stdout, { timeout: 30_000 }).toContain('ready');
    child.stdin.write('\x03');
    const { stdout, code } = await ended;
    expect(stdout).toMatch(/count \S*1\b/);
    expect(stdout).toContain('\u001b[1mhaveleaked: 1 resource leaked');
    expect(code).toBe(1);
  });
});

test('run --clean ends a leaked tree, even one that ignores SIGTERM', async () => {
  const { stderr, code } = await haveleaked(
    'run',
    '--timeout=0',
    '--clean',
    '--',
    'sh',
    '-c',
    `sh -c "trap '' TERM; sleep 60; :" >/dev/null 2>&1 & sleep 0.3`,
  );
  expect(stderr).toMatch(/removed process sh .*1 descendant/);
  expect(code).toBe(1);
});

test('snapshot and check find what was started in between, in this folder or with this run id', async () => {
  using project = bare();
  const steps = (env = {}) =>
    project.start(
      'sh',
      [
        '-c',
        `sleep 61 >/dev/null 2>&1 & ${QUOTED_CLI} snapshot --out base.json && ${QUOTED_CLI} check base.json 2>&1 | cat | cat
    (cd / && exec sleep 62) >/dev/null 2>&1 & (cd / && exec env -u HAVELEAKED_RUN sleep 63) >/dev/null 2>&1 & sleep 64 >/dev/null 2>&1 & ${QUOTED_CLI} check base.json --timeout 100ms`,
      ],
      env,
    ).ended;
  const byFolder = await steps();
  expect(byFolder.stdout).toContain('no leaks; checked processes started in this folder');
  expect([byFolder.code, byFolder.stderr.match(/(?<=process {2})sleep \d+/g)]).toEqual([1, ['sleep 64']]);
  const byId = await steps({ HAVELEAKED_RUN: `job.${process.pid}` });
  expect(byId.stderr.match(/(?<=process {2})sleep \d+/g)?.sort()).toEqual(['sleep 62', 'sleep 64']);
});

test.each(Object.entries(SAVED_AS))('a snapshot file of version 1 saved with %s opens whole', (_, save) => {
  using project = new Project(
    { 'base.json': save(fs.readFileSync(path.join(root, 'test/fixtures/formats/snapshot-v1.json'), 'utf8')) },
    { linked: false },
  );
  const { options, baseline } = readSnapshotFile(project.path('base.json'));
  expect(options).toEqual({ containers: { engine: 'podman', label: ['job=7'] }, namespaces: true });
  expect(baseline.get('containers')).toMatchObject({
    source: { id: '0123456789abcdef' },
    ids: new Set(['container:abc', 'volume:données']),
  });
});

test('check refuses a probe that the baseline lacks', async () => {
  using project = bare();
  await project.node([cli, 'snapshot', '--out', 'base.json']);
  expect(await project.node([cli, 'check', 'base.json', '--namespaces'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('taken without namespaces'),
  });
});

test.each([
  [[], 'Usage: haveleaked'],
  [['run'], "missing required argument 'command'"],
  [['run', '--contianers', '--', 'true'], 'Did you mean --containers?'],
  [['run', '--timeout', '5', '--', 'true'], 'Give a number and a unit'],
  [['run', '--ignore-kind', 'containers', '--', 'true'], "--ignore-kind must be one of 'timer'"],
  [['run', '--dry-run', '--', 'true'], '--dry-run needs --clean'],
  [['run', '--engine', 'podman', '--', 'true'], 'need --containers'],
  [['run', '--', 'no-such-program'], "cannot run 'no-such-program': no such command"],
  [['run', '--', './package.json'], "cannot run './package.json': it is not executable"],
  [['run', '--containers', '--endpoint', 'none.sock', '--', 'echo', 'ran'], 'none.sock: there is no such socket'],
  [['watch', '--endpoint', 'none.sock'], 'none.sock: there is no such socket'],
  [['check', 'missing.json'], 'cannot read missing.json'],
  [['check', 'package.json'], 'it lacks "format": "haveleaked-snapshot"'],
  [['snapshot', '--out', 'package.json/x'], 'cannot write package.json/x'],
])('%j exits with 2', async (args, message) => {
  expect(await haveleaked(...args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});

// No folder is closed to root until it gives up these capabilities.
const UNPRIVILEGED = process.getuid?.() === 0 ? ['setpriv', '--bounding-set=-dac_override,-dac_read_search'] : [];

describeWith(UNPRIVILEGED.slice(0, 1), 'when a folder of PATH is closed', () => {
  test.each([
    ['no-such-program', 'no such command'],
    ['package.json', 'it is not executable'],
  ])('says why %s did not start', async (program, message) => {
    using project = bare();
    fs.mkdirSync(project.path('closed'), { mode: 0o600 });
    const PATH = [project.path('closed'), project.dir, process.env.PATH].join(path.delimiter);
    const [command, ...args] = [...UNPRIVILEGED, process.execPath, cli, 'run', '--', program];
    expect(await project.start(command, args, { PATH }).ended).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`cannot run '${program}': ${message}`),
    });
  });
});

test('--help exits with 0 and gives the exit codes', async () => {
  expect(await haveleaked('run', '--help')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/--clean[^]*Exit codes: 0 clean/),
  });
});

test('an annotation starts its own line, and the rest reach the job summary', async () => {
  using project = bare();
  const script = 'for n in 1 2 3 4 5 6 7 8 9 10 11; do sleep 6$n >/dev/null 2>&1 & done; printf dots';
  const { stdout } = await project.node([cli, 'run', '--github', '--timeout=0', '--', 'sh', '-c', script], {
    GITHUB_STEP_SUMMARY: 'summary.md',
  });
  expect(stdout.match(/^::error/gm)).toHaveLength(10);
  expect(project.read('summary.md')).toContain('1 more finding');
});

test('in warn mode without an engine, the command runs and keeps its exit code, and the summary says what was not checked', async () => {
  using project = new Project({}, { linked: false });
  const run = (code: number, mode: string) =>
    project.node(
      [cli, 'run', '--containers', '--', process.execPath, '-e', `console.log('ran'); process.exit(${code})`],
      {
        HAVELEAKED_MODE: mode,
        DOCKER_HOST: `unix://${project.path('none.sock')}`,
      },
    );
  for (const code of [0, 7])
    expect(await run(code, 'warn')).toMatchObject({
      code,
      stdout: 'ran\n',
      stderr: expect.stringMatching(/check is incomplete[^]*none\.sock/),
    });
  expect(await run(0, 'fail')).toMatchObject({ code: 2, stdout: '' });
});
