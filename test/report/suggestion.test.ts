import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runScript } from '../support/project';

const FORMS = [
  (id: number) => `function start${id}() { LEAK }\nstart${id}();`,
  () => '[1].forEach(() => {\nLEAK\n});',
  (id: number) => `class Class${id} { start() { LEAK } }\nnew Class${id}().start();`,
  (id: number) => `(function outer${id}() {\n[1].forEach(() => {\nLEAK\n});\n[2].forEach(() => {\nLEAK\n});\n})();`,
];
const LEAKS = ['setInterval(() => {}, 5000);', 'setTimeout(() => {}, 9000);', "require('node:fs').openSync('.');"];

test('with its suggested filter pasted, a leak is hidden, and every leak of another function still fails', async () => {
  const shapes = fc.sample(fc.tuple(fc.constantFrom(...FORMS), fc.constantFrom(...LEAKS)), { seed: 3, numRuns: 16 });
  const { stdout, output } = await runScript(`const baseline = await hl.snapshot();
    ${shapes.map(([form, leak], id) => form(id).replaceAll('LEAK', leak)).join('\n')}
    const leaks = await hl.findLeaks(baseline), filterFor = (leak) => eval('hl.' + /ignore: (.*)/.exec(new hl.LeakError([leak]).message)[1]);
    console.log(JSON.stringify(leaks.map((leak) => leaks.filter(filterFor(leak)).map((hidden) => hidden === leak)))); process.exit();`);
  const hidden = JSON.parse(stdout);
  expect(hidden.length, output).toBeGreaterThanOrEqual(shapes.length);
  expect(hidden).toEqual(hidden.map(() => [true]));
});
