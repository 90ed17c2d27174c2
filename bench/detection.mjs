import { readFileSync } from 'node:fs';
import { guardedVitest, printTable, runJest, runVitest } from './support.mjs';

const fixture = (name) => readFileSync(new URL(`../test/fixtures/${name}`, import.meta.url), 'utf8');
const CASES = fixture('kinds.cjs');
const files = { 'node_modules/some-dependency/index.js': fixture('dependency.cjs'), 'package.json': '{}' };

// Those that use this package's own functions would be unfair to the others, and the two about a pipe only work together.
const titles = CASES.split(/^(?=test\()/m)
  .filter((text) => text.startsWith('test(') && !/hl\.|sharedServer|unblock\b.*=|=> unblock/.test(text))
  .map((text) => /^test\((['"])(.*?)\1,/.exec(text)[2]);

const only = (title) =>
  `{ const declare = globalThis.test, test = (name, body) => name === ${JSON.stringify(title)} && declare(name, body, 60000); ${CASES} }`;
const options = { files, mayFail: true };

const TOOLS = {
  haveleaked: [(source) => runVitest(source, guardedVitest('recommended'), options), /resources? leaked/],
  'Vitest `detectAsyncLeaks`': [(source) => runVitest(source, { detectAsyncLeaks: true }, options), /leaking in/],
  'Jest `--detectOpenHandles`': [
    (source) => runJest(source, {}, ['--detectOpenHandles', '--forceExit'], options),
    /has detected the following/,
  ],
};

export default async function detection() {
  const leaky = titles.filter((title) => title.startsWith('leaks'));
  const rows = [];
  for (const [name, [run, says]] of Object.entries(TOOLS)) {
    const reported = new Set();
    const queue = [...titles];
    const work = async () => {
      for (let title; (title = queue.shift());) {
        const { output } = await run(only(title));
        if (says.test(output)) reported.add(title);
        // Silence is a verdict only if the case ran.
        else if (!/Tests:? +1 passed/.test(output)) throw new Error(`${name} did not run "${title}":\n${output}`);
      }
    };
    await Promise.all([work(), work()]);
    const found = leaky.filter((title) => reported.has(title)).length;
    rows.push([name, `${found} of ${leaky.length}`, `${reported.size - found} of ${titles.length - leaky.length}`]);
  }
  printTable('Detection', ['', 'Leaks reported', 'False alarms'], rows);
}
