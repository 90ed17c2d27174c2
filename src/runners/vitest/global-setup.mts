import { createRequire } from 'node:module';
import type * as GlobalSetup from './global-setup.js';

export const { setup, teardown } = createRequire(import.meta.url)('./global-setup.js') as typeof GlobalSetup;
