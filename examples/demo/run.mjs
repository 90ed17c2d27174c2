// Runs three tests that leak, and then their fixed versions, as a project that has the package installed.
import { spawnSync } from 'node:child_process';
import { makeProject } from '../../scripts/scratch-project.mjs';

const project = makeProject(new URL('.', import.meta.url));

function run(heading, file) {
  console.log(`\n=== ${heading} ===`);
  return spawnSync(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', file], {
    cwd: project,
    stdio: 'inherit',
  }).status;
}

const leaky = run('Three tests that leak. Each should fail, at the line that leaked', 'leaky');
const fixed = run('The same tests, fixed. Each should pass', 'fixed');
const asExpected = leaky === 1 && fixed === 0;
console.log(asExpected ? 'The leaks were caught, and the fixed tests pass.' : 'The demo did not go as it should.');
process.exitCode = asExpected ? 0 : 1;
