import { createRequire } from 'node:module';
import type GlobalSetup from './global-setup.js';

const hooks = createRequire(import.meta.url)('./global-setup.js') as typeof GlobalSetup;

/** Begins the run. */
export const setup: typeof GlobalSetup.setup = hooks.setup;
/** Judges what no test was blamed for, and sums up the run. */
export const teardown: typeof GlobalSetup.teardown = hooks.teardown;
