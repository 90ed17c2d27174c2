import { createRequire } from 'node:module';
import * as vitest from 'vitest';
import type * as Loader from '../../loader.js';
import type { VitestApi } from '../../runners/vitest/api.js';
import './index.mjs';

const { load } = createRequire(import.meta.url)('../../loader.js') as typeof Loader;

await load('vitest').guardSuite(vitest as unknown as VitestApi, {}, 'recommended');
