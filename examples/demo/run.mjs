// Shows the three uses, then the guard and bisect, as a project that has the package installed.
import { spawnSync } from 'node:child_process';
import { makeProject } from '../../scripts/scratch-project.mjs';
import { findImage } from './engine.mjs';

const project = makeProject(new URL('.', import.meta.url));
const VITEST = ['node_modules/vitest/vitest.mjs', 'run'];
const BY_HAND = [...VITEST, '--config', 'by-hand/vitest.config.mjs'];
const BISECT = ['node_modules/haveleaked/dist/cli/main.js', 'bisect', '--', 'node'];
const surprises = [];

function show(heading, args, expectedStatus, env = {}, cwd = project) {
  console.log(`\n=== ${heading} ===`);
  const options = { cwd, stdio: 'inherit', env: { ...process.env, ...env } };
  if (spawnSync(process.execPath, args, options).status !== expectedStatus) surprises.push(heading);
}

show('1. A check in afterEach. It should fail the test that leaves an interval', [...BY_HAND, 'after-each'], 1);
show('2. A known background handle is ignored. The test should pass', [...BY_HAND, 'background'], 0);

const { image, whyNot } = findImage();
if (image) {
  const name = `haveleaked-demo-${process.pid}`;
  show('3. A leaked container. It should fail its test, by name', [...BY_HAND, 'container'], 1, {
    IMAGE: image,
    NAME: name,
  });
  spawnSync('docker', ['rm', '--volumes', name], { stdio: 'ignore' });
} else console.log(`\n=== 3. A leaked container ===\nThis part was skipped: ${whyNot}.`);

show('The guard, on three tests that leak. Two do harm, and the third gets a warning', [...VITEST, 'leaky'], 1);
show('The same tests, fixed. Each should pass', [...VITEST, 'fixed'], 0);
show('A test that times out. The guard should say where it was waiting', [...VITEST, 'stuck'], 1);
show('A test that passes alone and fails in its file. bisect should say why', [...BISECT, ...VITEST, 'order'], 1);

const service = makeProject(new URL('../service/', import.meta.url));
for (const [PLANT, name, heading] of [
  ['timer', 'ships', 'A service that leaves a timer for each order. The check by hand should name it'],
  ['growth', 'keeps', 'The same service, with a Map that grows. verifyNoGrowth should name it'],
  ['shutdown', 'shuts', 'The same service, with a worker that never stops. verifyShutdown should name it'],
])
  show(heading, [...VITEST, '-t', name], 1, { PLANT }, service);

console.log(
  surprises.length === 0
    ? `The leaks were caught, the clean tests pass, and the culprit was named.${image ? '' : ' The container part was skipped.'}`
    : `These parts did not go as they should:\n${surprises.join('\n')}`,
);
process.exitCode = surprises.length === 0 ? 0 : 1;
