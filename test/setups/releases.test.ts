import fs from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { installed, succeed } from '../support/packed';
import { root, type Project } from '../support/project';

// Each folder is a project that was green under the release that it is named for, which also wrote its stored files. Never edit one.
const RELEASES = path.join(root, 'test/fixtures/releases');

describe.each(fs.readdirSync(RELEASES))('a project written for %s', (release) => {
  const folder = path.join(RELEASES, release);
  const files = Object.fromEntries(
    fs.readdirSync(folder).map((name) => [name, fs.readFileSync(path.join(folder, name), 'utf8')]),
  );
  let project: Project;
  beforeAll(async () => {
    project = await installed(files, 'vitest@4', 'jest@30', 'mocha@11', 'typescript@5', '@types/node@20');
  });
  afterAll(() => project[Symbol.dispose]());

  test.each(Object.keys(JSON.parse(files['package.json']!).scripts))('still passes %s', async (script) => {
    await succeed(project, 'npm', 'run', script);
    expect(JSON.parse(project.read('now.json'))).toMatchObject({ leaked: 0, known: script.startsWith('only') ? 0 : 1 });
  });

  test("still fails for its plugin's leak", async () => {
    const { code, output } = await project.start('npm', ['run', 'mocha'], { LEAK: '1' }).ended;
    expect([code, output]).toEqual([1, expect.stringMatching(/leaked by "takes a lease"/)]);
  });

  test('still compiles', async () => {
    const flags = ['--noEmit', '--strict', '--lib', 'esnext', '--module', 'node16', '--types', 'node'];
    expect(await succeed(project, 'node_modules/.bin/tsc', ...flags, 'types.ts')).toBe('');
  });

  test('has a report that still merges', async () => {
    const { code, stderr } = await project.start('node_modules/.bin/haveleaked', ['merge', 'report.json']).ended;
    expect([code, stderr]).toEqual([1, expect.stringMatching(/1 resource leaked, from 1 cause; 1 known leak/)]);
  });
});
