import { expect, test } from 'vitest';
import { Project } from '../support/project';

const STORE = `const views = [], weak = new WeakMap();
exports.mount = () => { const view = { secret: 'hush' + 'hush' }; views.push({ ['key-' + view.secret]: view }); return view; };
exports.note = (view) => (weak.set(view, [view]), view);
exports.attach = () => weak.set(views, { view: {} }).get(views).view;`;

test('verifyCollected names what holds an object, and passes one that is freed', async () => {
  using project = new Project({
    'store.js': STORE,
    'main.js': `const { verifyCollected } = require('haveleaked'), store = require('./store');
      (async () => {
        const results = {};
        for (const [name, check] of Object.entries({
          freed: () => verifyCollected(async () => store.note({})),
          held: () => verifyCollected(store.mount),
          heldByKey: () => verifyCollected(store.attach),
          local: async () => { const opened = []; await verifyCollected(() => opened[opened.push({}) - 1]); return opened; },
          noObject: () => verifyCollected(() => 'hush'),
        })) results[name] = await check().then(() => 'passes', (error) => error.message);
        console.log(JSON.stringify(results));
      })();`,
  });
  const { stdout, output } = await project.node(['main.js']);
  expect(JSON.parse(stdout), output).toEqual({
    freed: 'passes',
    held: expect.stringMatching(/held by: module\.exports\.\w+, [^]*the variable views/),
    heldByKey: expect.stringContaining('the variable views'),
    local: expect.stringContaining('the variable opened'),
    noObject: expect.stringContaining('must give an object, not a string'),
  });
  expect(stdout).not.toMatch(/hushhush|haveleaked@/);
});
