import { expect, test } from 'vitest';
import { mocha, runFile } from '../support/runners';

// V8 counts the calls of each function, and a count does not depend on the machine.
const COUNTER = `const session = new (require('node:inspector').Session)(); session.connect();
session.post('Profiler.enable'); session.post('Profiler.startPreciseCoverage', { callCount: true });
globalThis.callsSinceLastTime = () => { let counts; session.post('Profiler.takePreciseCoverage', (_, { result }) => {
  const own = result.filter(({ url }) => url.includes('haveleaked/dist')).flatMap(({ functions }) => functions);
  counts = ['parseStack', 'describeEach', 'originalPosition'].map((name) => own.find(({ functionName }) => functionName === name)?.ranges[0].count ?? 0); }); return counts; };`;

test('a test that left nothing which could fail or warn has nothing described, parsed or mapped', async () => {
  const source = `const bus = new (require('node:events'))().setMaxListeners(0), counts = [];
    const round = (body) => { test('warms up', body); test('begins', () => void callsSinceLastTime());
      for (let n = 0; n < 30; n++) test('t', body); test('ends', () => void counts.push(callsSinceLastTime())); };
    round(async () => { await new Promise((done) => setTimeout(done, 1)); clearInterval(setInterval(() => {}, 5000)); });
    let event = 0; round(() => void bus.on('news' + event++, () => {}));
    round(() => void setInterval(() => {}, 5000).unref());
    afterAll(() => console.log(JSON.stringify(counts)));`;
  const { stdout, output } = await runFile(mocha, source, {
    files: { 'counter.cjs': COUNTER },
    env: { NODE_OPTIONS: '-r ./counter.cjs' },
  });
  const [clean, listening, control] = JSON.parse(stdout.split('\n')[0]!);
  // The caller of a listener is read as that is added.
  expect([clean, listening.slice(1)], output).toEqual([
    [0, 0, 0],
    [0, 0],
  ]);
  expect(Math.min(...control.slice(0, 2))).toBeGreaterThan(0);
});
