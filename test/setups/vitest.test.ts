import { expect, test } from 'vitest';
import { locate } from '../support/locate';
import { describeWith } from '../support/needs';
import { installed } from '../support/packed';

const VITEST = ['node_modules/vitest/vitest.mjs', 'run'];
const CLEAN =
  "import { test } from 'vitest'; import { ignoreLeaks } from 'haveleaked/vitest'; test('clean', () => ignoreLeaks('x'));";

test('a Vitest that is too old is named, and off does nothing', async () => {
  using project = await installed(
    {
      'a.test.mjs': CLEAN,
      'vitest.config.mjs': "export default { test: { setupFiles: ['haveleaked/vitest/recommended'] } };",
    },
    'vitest@2',
  );
  expect((await project.node(VITEST)).output).toMatch(/needs Vitest 3\.2 or later, and this is 2\./);
  expect((await project.node(VITEST, { HAVELEAKED_MODE: 'off' })).code).toBe(0);
});

test('a package of a workspace is guarded on its own Vitest, though the root has a later one', async () => {
  using project = await installed(
    {
      'package.json': JSON.stringify({ workspaces: ['older'] }),
      'older/package.json': JSON.stringify({ name: 'older', devDependencies: { vitest: '~4.0' } }),
      'older/a.test.mjs': "import { test } from 'vitest'; test('leaks', () => { setInterval(() => {}, 100); });",
      'older/vitest.config.mjs': "export default { test: { setupFiles: ['haveleaked/vitest/recommended'] } };",
    },
    'vitest@~4.1',
  );
  const { output } = await project.node(['older/node_modules/vitest/vitest.mjs', 'run', '--root', 'older']);
  expect(output).toContain('1 resource leaked by "leaks"');
});

describeWith(['chromium'], 'browser mode', () => {
  test('is not checked, and the run says so, with or without the global set-up', async () => {
    using project = await installed(
      {
        'a.test.mjs': CLEAN,
        'vitest.config.mjs': `import { playwright } from '@vitest/browser-playwright';
          export default { test: { setupFiles: ['haveleaked/vitest/recommended'], globalSetup: process.env.SUMMARY ? ['haveleaked/vitest/global-setup'] : [],
            browser: { enabled: true, headless: true, provider: playwright({ launchOptions: { executablePath: '${locate('chromium')}' } }), instances: [{ browser: 'chromium' }] } } };`,
      },
      'vitest@4.1',
      '@vitest/browser-playwright@4.1',
      'playwright@1',
    );
    const [alone, summed] = [await project.node(VITEST), await project.node(VITEST, { SUMMARY: '1' })];
    expect([alone.code, summed.code], alone.output + summed.output).toEqual([0, 0]);
    expect(alone.output).toContain('these tests are not checked; they run in a browser');
    expect(summed.stderr).toMatch(/nothing was judged[^]*were not checked; they run in a browser/);
    expect(summed.output).not.toContain('these tests are not checked');
  });
});
