import path from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { filesIn } from '../support/docs';
import { IMAGE } from '../support/engines/daemon';
import { DOCKER_NEEDS, startDocker, type DockerDriver } from '../support/engines/docker';
import { describeWith } from '../support/needs';
import { installed } from '../support/packed';
import { root, type Project } from '../support/project';

const RECIPES = filesIn('docs/recipes.md');
const FROM_VITEST = /^import .* from 'vitest';\n/m;

// What the page says to change for each runner. Every time limit stays at its default.
const RUNNERS: [string, string[], (code: string) => string][] = [
  ['Vitest', ['node_modules/vitest/vitest.mjs', 'run'], (code) => code],
  ['node:test', ['--test', '--test-force-exit'], (code) => code.replace("'vitest'", "'node:test'")],
  ['Mocha', ['node_modules/mocha/bin/mocha.js', '--exit'], (code) => code.replace(FROM_VITEST, '')],
  [
    'Jest',
    ['node_modules/jest/bin/jest.js', '--forceExit'],
    (code) => code.replace(FROM_VITEST, '').replace(/^import (.*) from (.*);/gm, 'const $1 = require($2);'),
  ],
];

describeWith(DOCKER_NEEDS, 'the three uses, with the packed package', () => {
  let project: Project;
  let docker: DockerDriver;
  beforeAll(async () => {
    [project, docker] = await Promise.all([installed({}, 'vitest@4', 'jest@30', 'mocha@11'), startDocker()]);
    await docker.client.getImage(IMAGE).tag({ repo: 'busybox', tag: 'latest' });
  }, 500_000);
  afterEach(() => docker.removeAll());
  afterAll(async () => {
    project?.[Symbol.dispose]();
    await docker?.stop();
  });

  describe.each(RUNNERS)('under %s', (runner, command, adapt) => {
    test.each([
      ['after-each.test.mjs', /server +http listening/],
      ['background.test.mjs', /interval, every 500 ms/],
      ['containers.test.mjs', /container +my-database \(busybox, running\)/],
    ])('%s passes, and gives the report without its marked line', async (name, report) => {
      const file = runner === 'Jest' ? name.replace('.mjs', '.js') : name;
      const run = (code: string) => (project.write({ [file]: code }), project.node([...command, file], docker.env));
      const clean = await run(adapt(RECIPES[name]!));
      expect(clean.code, clean.output).toBe(0);
      const { code, output } = await run(adapt(RECIPES[name]!).replace(/^.*Delete this line.*\n/m, ''));
      expect(output).toMatch(new RegExp(`${report.source}[^]*${file}:\\d+:\\d+`));
      expect(output).not.toMatch(/timed out|timeout of/i);
      expect(code).toBe(1);
    });
  });

  test('the demo uses an engine that answers, and leaves nothing there', async () => {
    const { code, output } = await project.node([path.join(root, 'examples/demo/run.mjs')], docker.env);
    expect(output).toMatch(/container +haveleaked-demo-\d+/);
    expect([code, await docker.names()]).toEqual([0, []]);
  });
});
