import { expect, test } from 'vitest';
import { parseMounts } from '../../src/base/system/mounts';
import { runScript } from '../support/project';

test('reads escaped paths and any number of optional fields', () => {
  const text =
    '36 35 0:4 / /a\\040b\\012c\\134040 rw shared:1 master:2 - tmpfs - rw\n37 35 0:5 net:[7] /- rw - nsfs nsfs rw\n';
  expect(parseMounts(text)).toMatchObject([
    { path: '/a b\nc\\040', type: 'tmpfs', source: '-' },
    { path: '/-', root: 'net:[7]', type: 'nsfs' },
  ]);
});

test('off Linux, asking for namespaces is a clear error', async () => {
  const { output } = await runScript(
    'await hl.snapshot({ namespaces: true }).catch((error) => console.log(error.message));',
    ['--import', 'data:text/javascript,Object.defineProperty(process, "platform", { value: "darwin" })'],
  );
  expect(output).toBe('haveleaked could not check: namespaces exist on Linux only, and this is darwin\n');
});
