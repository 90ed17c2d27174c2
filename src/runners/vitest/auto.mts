import { createRequire } from 'node:module';
import * as vitest from 'vitest';
import type * as Loader from '../../loader.js';
import type * as Adapter from './adapter.js';
import type { VitestApi } from './api.js';
import './index.mjs';

const { load } = createRequire(import.meta.url)('../../loader.js') as typeof Loader;

await (load('./runners/vitest/adapter.js') as typeof Adapter).guardSuite(vitest as unknown as VitestApi);
