// Runs three tests that leak, their fixed versions, and bisect, as a project that has the package installed.
import { spawnSync } from 'node:child_process';
import { makeProject } from '../../scripts/scratch-project.mjs';

const project = makeProject(new URL('.', import.meta.url));
const VITEST = ['node_modules/vitest/vitest.mjs', 'run'];
const BISECT = ['node_modules/haveleaked/dist/cli/main.js', 'bisect', '--', 'node'];

function run(heading, args) {
  console.log(`\n=== ${heading} ===`);
  return spawnSync(process.execPath, args, { cwd: project, stdio: 'inherit' }).status;
}

const leaky = run('Three tests that leak. Each should be reported, at the line that leaked', [...VITEST, 'leaky']);
const fixed = run('The same tests, fixed. Each should pass', [...VITEST, 'fixed']);
const order = run('A test that passes alone and fails in its file. bisect should say why', [
  ...BISECT,
  ...VITEST,
  'order',
]);
const asExpected = leaky === 1 && fixed === 0 && order === 1;
console.log(
  asExpected
    ? 'The leaks were caught, the fixed tests pass, and the culprit was named.'
    : 'The demo did not go as it should.',
);
process.exitCode = asExpected ? 0 : 1;
