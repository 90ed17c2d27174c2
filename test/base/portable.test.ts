import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { DescriptorTable } from '../../src/base/system/descriptors';
import { ProcessScanner } from '../../src/base/system/process-scanner';
import { procTable, psTable } from '../../src/base/system/processes';

const tables = [['ps', psTable()], ...(fs.existsSync('/proc/self') ? [['/proc', procTable] as const] : [])] as const;

describe.each(tables)('processes from %s', (_, table) => {
  test('finds a marked process and its unmarked child, until they end', async () => {
    const scanner = new ProcessScanner(table, ({ pid }) => table.variable(pid, 'TEST_MARK'));
    const child = spawn('sh', ['-c', 'env -u TEST_MARK sh -c "echo; exec sleep 30" & wait'], {
      env: { PATH: process.env.PATH, TEST_MARK: `m${process.pid}` },
      detached: true,
    });
    await once(child.stdout, 'data');
    const mine = () => scanner.scan().filter(({ maker }) => maker === `m${process.pid}`);
    expect(
      mine()
        .map(({ parent }) => parent)
        .sort(),
    ).toEqual([process.pid, child.pid].sort());
    process.kill(-child.pid!, 'SIGKILL');
    await expect.poll(mine).toEqual([]);
  });
});

test.runIf(process.platform === 'linux')('a process is known at any moment of an exec', async () => {
  const again = 'exec sh -c "$AGAIN"';
  // More than one read takes, so that it can also be cut short.
  const env = { PATH: process.env.PATH, AGAIN: again, PADDING: 'x'.repeat(100_000), TEST_MARK: 'mine' };
  const child = spawn('sh', ['-c', again], { env, stdio: 'ignore' });
  const answers = new Set(Array.from({ length: 200 }, () => procTable.variable(child.pid!, 'TEST_MARK')));
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect([...answers]).toEqual(['mine']);
});

test('/dev/fd tells a file from the one that had its number', () => {
  const table = new DescriptorTable('/dev/fd');
  const [first, second] = ['package.json', 'LICENSE'].map((name) => {
    const fd = fs.openSync(name, 'r');
    const target = table.numbers().includes(fd) && table.target(fd);
    fs.closeSync(fd);
    return target;
  });
  expect(first).toMatch(/^file:/);
  expect(second).not.toBe(first);
});
