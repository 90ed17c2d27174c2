// Run with: node --import haveleaked/node-test/recommended --test. The first test fails on purpose.
const assert = require('node:assert');
const { test } = require('node:test');
const { acquire } = require('./pool.cjs');

test('forgets to release', () => {
  assert.ok(acquire('the report'));
});

test('releases', () => {
  assert.ok(acquire('the import').release());
});
