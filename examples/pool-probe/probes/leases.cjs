const { plugins } = require('haveleaked/plugins');
const { leases } = require('../pool.cjs');

plugins('probe').register('leases', {
  kinds: ['lease'],
  collect: () =>
    [...leases].map(([id, purpose]) => ({
      kind: 'lease',
      id: `lease:${id}`,
      state: 'held',
      description: `pool connection for ${purpose}`,
      origin: [],
      fix: 'connection.release()',
    })),
});
