import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { IMAGE } from '../../support/engines/daemon';
import { DOCKER_NEEDS, startDocker, type DockerDriver } from '../../support/engines/docker';
import { describeWith } from '../../support/needs';
import { Project } from '../../support/project';
import { jest, mocha, nodeTest, testFiles, vitest } from '../../support/runners';

const HELPERS = `const fs = require('node:fs'), sh = (script) => require('node:child_process').execSync(script),
  tell = (name) => fs.writeFileSync(name, ''), until = async (name) => { while (!fs.existsSync(name)) await new Promise((done) => setTimeout(done, 20)); },
  create = (name) => sh('docker create --network none --name ' + name + ' ${IMAGE}');`;
const CHECKED = `${HELPERS} let baseline;
  beforeEach(async () => { baseline = await hl.snapshot({ containers: { timeout: 300 } }); });
  afterEach(() => hl.verifyNoLeaks(baseline));`;

describeWith(DOCKER_NEEDS, 'checks by hand in parallel workers', () => {
  let docker: DockerDriver;
  beforeAll(async () => void (docker = await startDocker()));
  afterEach(() => docker.removeAll());
  afterAll(() => docker?.stop());

  test.each([
    ['Vitest', vitest, { testTimeout: 60_000 }],
    ['Vitest with threads', vitest, { testTimeout: 60_000, pool: 'threads' }],
    ['Jest', jest, { testTimeout: 60_000 }],
    ['Mocha', mocha, {}],
    ['node:test', nodeTest, {}],
  ])("under %s, a test answers for its own containers and for nobody's", async (_, runner, config) => {
    using project = new Project({
      'start.sh': `docker create --network none --name hidden ${IMAGE}`,
      ...testFiles(runner, {
        a: `${CHECKED} afterAll(() => tell('a-done'));
          test('uses the engine too', async () => { tell('a-began'); create('own'); await until('db-up'); sh('docker rm own'); });`,
        b: `describe('first', () => { ${CHECKED}
            test('tidy', async () => { await until('a-began'); create('db'); tell('db-up'); await until('a-done'); sh('docker rm db'); });
            test('leaks', () => { create('left'); }); });
          describe('second', () => { ${CHECKED} test('leaks through a script', () => { sh('sh start.sh'); }); });`,
      }),
    });
    const { output } = await runner.run(project, { guarded: false, parallel: true, env: docker.env, config });
    const named = [...output.matchAll(/container +(\w+) \(/g)].map(([, name]) => name);
    expect([...new Set(named)].sort(), output).toEqual(['hidden', 'left']);
  });

  test('a bystander names the container of a worker that does not check, and passes', async () => {
    using project = new Project(
      testFiles(vitest, {
        a: `${CHECKED} afterAll(() => tell('a-done')); test('idle', async () => { tell('a-began'); await until('db-up'); });`,
        b: `${HELPERS} test('unchecked', async () => { await until('a-began'); create('db'); tell('db-up'); await until('a-done'); });`,
      }),
    );
    const options = { guarded: false, parallel: true, env: docker.env, config: { testTimeout: 60_000 } };
    const { code, output } = await vitest.run(project, options);
    expect([code, output]).toEqual([0, expect.stringMatching(/the container db .* no test could be blamed/)]);
  });
});
