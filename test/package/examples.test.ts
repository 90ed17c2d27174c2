import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readPage } from '../support/docs';
import { cli, Project, root } from '../support/project';

test('the demo shows the three uses, catches three leaks, explains a timeout and names a culprit, as the docs show', async () => {
  using project = new Project({}, { linked: false });
  const { code, output } = await project.node([path.join(root, 'examples/demo/run.mjs')], {
    DOCKER_HOST: `unix://${project.path('none')}`,
  });
  expect(output).toMatch(/^\s*=== 1\.[^]*every 5000 ms[^]*=== 2\.[^]*1 passed[^]*=== 3\..*\nThis part was skipped: /);
  expect(output).toMatch(/warning: timer[^]*Tests {2}1 failed[^]*Tests {2}3 passed/);
  expect(output).toContain('and called a mock');
  expect(output).toMatch(/app\.mjs:19:[^]*the Map waiting[^]*app\.mjs:20:[^]*still running[^]*app\.mjs:13:/);
  const steady = (text: string) => text.replace(/127\.0\.0\.1:\d+|after [\d.]+ s/g, '');
  for (const page of ['README.md', 'docs/errors.md', 'docs/bisect.md'])
    expect(steady(output)).toContain(steady(/```text\n([^]*?)```/.exec(readPage(page))![1]!));
  expect(code).toBe(0);
});

test('the pool probe finds the lease that was not released', async () => {
  using project = new Project();
  fs.cpSync(path.join(root, 'examples/pool-probe'), project.dir, { recursive: true });
  const { output } = await project.node([
    '--import',
    'haveleaked/node-test/recommended',
    '--test',
    '--test-reporter=tap',
  ]);
  expect(output).toMatch(/lease {2}pool connection for the report[^]*# pass 1\n# fail 1/);
});

test('the commands of the GitHub workflow are understood', async () => {
  using project = new Project({}, { linked: false });
  const commands = ['leaks', 'shards'].flatMap((name) => [
    ...fs.readFileSync(path.join(root, `examples/github-actions/${name}.yml`), 'utf8').matchAll(/npx haveleaked (.*)/g),
  ]);
  expect(commands).toHaveLength(4);
  for (const [, command] of commands) {
    // They get as far as the engine, or the file, which is not there.
    expect(
      (await project.node([cli, ...command!.split(' ')], { DOCKER_HOST: `unix://${project.path('none')}` })).stderr,
    ).toMatch(/no such socket|cannot read (baseline|\S*leaks)\.json/);
  }
});

test('the service passes all three checks while no leak is planted', async () => {
  using project = new Project();
  fs.cpSync(path.join(root, 'examples/service'), project.dir, { recursive: true });
  const { code, output } = await project.node(['node_modules/vitest/vitest.mjs', 'run']);
  expect([code, output]).toEqual([0, expect.stringMatching(/Tests {2}3 passed/)]);
});
