import { expect, test } from 'vitest';
import { Project } from '../support/project';

const STORE = `const views = [], answers = new Map(), recent = [], weak = new WeakMap();
exports.mount = () => { const view = { secret: 'hush' + 'hush' }; views.push({ ['key-' + view.secret]: view }); return view; };
exports.note = (view) => (weak.set(view, [view]), view);
exports.attach = () => weak.set(views, { view: {} }).get(views).view;
exports.remember = function remember() {
  answers.set(answers.size, { at: [1, 2, 3] });
};
// V8 enlarges a table in steps. It does so in the measured round for this full set, and for some of these arrays.
const seen = new Set(Array.from({ length: 3000 }, (_, index) => index));
const logs = Array.from({ length: 12 }, (_, index) => Array.from({ length: 1000 + 150 * index }, () => 1));
let oldest = 0;
exports.cache = () => {
  if (recent.push(new Array(100).fill(0.5)) > 180) recent.shift();
  seen.add(oldest + 3000).delete(oldest++);
};
exports.count = () => { for (const log of logs) log.push(1); };`;

test('the checks of memory name what holds and what grows, and pass what is freed or bounded', async () => {
  using project = new Project({
    'store.js': STORE,
    'main.js': `const { verifyCollected, verifyNoGrowth } = require('haveleaked'), store = require('./store');
      (async () => {
        const results = {};
        for (const [name, check] of Object.entries({
          freed: () => verifyCollected(async () => store.note({})),
          held: () => verifyCollected(store.mount),
          heldByKey: () => verifyCollected(store.attach),
          noObject: () => verifyCollected(() => 'hush'),
          bounded: () => verifyNoGrowth(store.cache),
          growing: () => verifyNoGrowth(store.remember),
          numbers: () => verifyNoGrowth(store.count),
          badOption: () => verifyNoGrowth(store.cache, { calls: 0 }),
        })) results[name] = await check().then(() => 'passes', (error) => error.message);
        console.log(JSON.stringify(results));
      })();`,
  });
  const { stdout, output } = await project.node(['main.js']);
  expect(JSON.parse(stdout), output).toEqual({
    freed: 'passes',
    held: expect.stringMatching(/held by: module\.exports\.\w+, [^]*the variable views/),
    heldByKey: expect.stringContaining('the variable views'),
    noObject: expect.stringContaining('must give an object, not a string'),
    bounded: 'passes',
    growing: expect.stringMatching(/answers grows[^]*store\.js:6:3[^]*the variable answers, which is a Map/),
    numbers: expect.stringMatching(/logs grows: it gained 200 members in 200 calls[^]*the variable logs/),
    badOption: expect.stringContaining('calls'),
  });
  expect(stdout).not.toMatch(/hushhush|haveleaked@/);
});
