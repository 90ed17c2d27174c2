import { tsImport } from 'tsx/esm/api';
import { guardedVitest, median, printTable, resultOf, runVitest } from './support.mjs';

const SOURCE = `const marks = []; for (let n = 0; n <= 500; n++) test('t' + n, async () => { marks.push(performance.now()); await new Promise((done) => setImmediate(done)); });
  afterAll(() => require('node:fs').writeSync(1, 'RESULT ' + (marks[500] - marks[0]) / 500 + '\\n'));`;

export default async function containers() {
  const { startDocker } = await tsImport('../test/support/engines/docker.ts', import.meta.url);
  const docker = await startDocker();
  try {
    for (let n = 0; n < 100; n++) await docker.start(`c${n}`);
    const files = { 'haveleaked.config.json': JSON.stringify({ containers: docker.options }) };
    const added = [];
    for (let run = 0; run < 3; run++)
      added.push(
        resultOf(await runVitest(SOURCE, guardedVitest('recommended'), { files })) - resultOf(await runVitest(SOURCE)),
      );
    printTable(
      'Containers',
      ['', 'Measured', 'Target'],
      [
        [
          'Added to a test that touches no engine, with 100 containers running',
          `${median(added).toFixed(2)} ms a test`,
          'under 5 ms',
        ],
      ],
    );
  } finally {
    await docker.stop();
  }
}
