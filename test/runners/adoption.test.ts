import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { QUICK, runners, testFiles } from '../support/runners';

const KNOWN = 'haveleaked.known.json';
const UPDATE = { HAVELEAKED_UPDATE: '1' };
const SERVER = "require('node:net').createServer().listen(0, '127.0.0.1');";
const TIMER = 'setInterval(() => {}, 5000);';
const entries = (project: Project) =>
  JSON.parse(project.read(KNOWN)).leaks.map(({ test, kind, causes }: any) => `${test ?? 'top'} ${kind} ${causes}`);

describe.each(runners.map((runner) => [runner.name, runner] as const))('%s', (_, runner) => {
  test('a known-leaks file lets only new leaks fail', async () => {
    const sources = {
      a: `test('alpha', () => { ${SERVER} }); test('beta', () => { ${TIMER} });`,
      b: `${TIMER} test('gamma', () => { ${TIMER} });`,
      c: `test('delta', () => { ${TIMER} });`,
    };
    using first = new Project({ ...QUICK, ...testFiles(runner, sources) });
    const update = await runner.run(first, { env: UPDATE, parallel: true });
    expect(update.code, update.output).toBe(0);
    const all = ['alpha server 1', 'beta timer 1', 'delta timer 1', 'gamma timer 1', 'top timer 1'];
    expect(entries(first).sort()).toEqual(all);

    // Another checkout, in which every line has moved.
    const moved = Object.fromEntries(Object.entries(sources).map(([name, source]) => [name, `\n\n${source}`]));
    using project = new Project({ ...QUICK, ...testFiles(runner, moved), [KNOWN]: first.read(KNOWN) });
    const same = await runner.run(project);
    expect(same.code, same.output).toBe(0);
    expect(same.output).not.toContain('no longer');

    project.write(
      testFiles(runner, {
        a: `test('alpha', () => {}); test('beta', () => { ${TIMER} ${TIMER} });`,
        c: `test('renamed', () => {});`,
      }),
    );
    const changed = await runner.run(project);
    expect(changed.failed).toEqual(['beta']);
    expect(changed.tests.beta?.message).toContain('1 resource leaked');
    expect(changed.output).toMatch(/a\.test\.m?js > alpha: server tcp/);
    expect(changed.output).toMatch(/c\.test\.m?js > delta: timer interval/);

    await runner.run(project, { env: UPDATE, only: 'beta' });
    expect(entries(project)).toEqual(
      expect.arrayContaining(['alpha server 1', 'beta timer 2', 'gamma timer 1', 'top timer 1']),
    );
    await runner.run(project, { env: UPDATE });
    expect(entries(project).sort()).toEqual(['beta timer 2', 'gamma timer 1', 'top timer 1']);
  });

  test('a file from a newer release stops the run and is not overwritten', async () => {
    const content = '{ "format": "haveleaked-known-leaks", "version": 99 }';
    using project = new Project({
      ...QUICK,
      ...testFiles(runner, { a: `test('t', () => { ${TIMER} });` }),
      [KNOWN]: content,
    });
    const run = await runner.run(project, { env: UPDATE });
    expect(run.output).toContain(`cannot read ${KNOWN}: it has format version 99`);
    expect(run.code).toBeGreaterThan(0);
    expect(project.read(KNOWN)).toBe(content);
  });

  test('one summary covers all workers, in every format', async () => {
    const config = {
      timeout: 100,
      mode: 'warn',
      report: { json: 'out/leaks.json', junit: 'out/leaks.xml', github: true },
    };
    const usesLibrary = (name: string) => `test('${name} <&>', () => { require('./library.cjs')(); });`;
    using project = new Project({
      'haveleaked.config.json': JSON.stringify(config),
      'library.cjs': `module.exports = () => { ${TIMER} };`,
      ...testFiles(runner, {
        a: `test('once', () => { ${SERVER} });`,
        b: usesLibrary('b'),
        c: usesLibrary('c'),
        d: `test('clean', () => {});`,
      }),
    });
    const run = await runner.run(project, { summary: true, parallel: true });
    expect(run.code, run.output).toBe(0);
    expect(run.stderr.match(/haveleaked: .*/g)).toEqual([
      'haveleaked: 3 resources leaked, from 2 causes (warning only); checked 4 tests' +
        (runner.name === 'node-test' ? ', descendant processes' : ''),
    ]);
    expect(run.stderr).toMatch(/timer x2[^]*library\.cjs:1[^]*"b <&>" in b\.test\.m?js, "c <&>" in c[^]*server/);
    expect(JSON.parse(project.read('out/leaks.json'))).toMatchObject({
      version: 1,
      leaked: 3,
      causes: [{ kind: 'timer', count: 2, location: { file: 'library.cjs' } }, { kind: 'server' }],
    });
    expect(project.read('out/leaks.xml')).toContain('b &lt;&amp;&gt;');
    expect(run.stdout).toMatch(/^::warning file=library\.cjs,line=1,/m);
  });
});
