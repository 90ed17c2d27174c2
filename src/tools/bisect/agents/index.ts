// The entries load this only under `haveleaked bisect`.
export { attachJest } from './jest';
export { attachMocha } from './mocha';
export { attachNodeTest } from './node-test';
export { attachVitest } from './vitest';
