import { expect, test } from 'vitest';
import { judgeFile } from '../support/judge';
import { jest, mocha } from '../support/runners';

const COUNT_SCOPES = `async () => {
  const chunks = [];
  for await (const chunk of require('node:v8').getHeapSnapshot()) chunks.push(chunk);
  const { snapshot: { meta }, nodes, strings } = JSON.parse(Buffer.concat(chunks));
  const [object, name] = [meta.node_types[0].indexOf('object'), strings.indexOf('GuardedScope')];
  let count = 0;
  for (let at = 0; at < nodes.length; at += meta.node_fields.length) if (nodes[at] === object && nodes[at + 1] === name) count++;
  fs.writeSync(1, 'scopes: ' + count + '\\n');
}`;

// Vitest and node:test keep asynchronous objects of each test, and those lead to its scope.
test.each([jest, mocha])('$name: the guard lets go of clean tests that have ended', async (runner) => {
  const counts = `test('counts', ${COUNT_SCOPES}${runner === mocha ? ').timeout(60000' : ', 60000'});`;
  const run = await judgeFile(runner, `for (let n = 0; n < 300; n++) test('t' + n, async () => {}); ${counts}`);
  const scopes = Number(/scopes: (\d+)/.exec(run.output)?.[1]);
  expect(scopes, run.output).toBeGreaterThan(0);
  expect(scopes).toBeLessThan(20);
});
