import './index';
import { load } from '../../loader';
import type { JestGlobals } from '../../runners/jest/adapter';

load('jest').guardBlock(globalThis, require('@jest/globals') as JestGlobals, {}, 'recommended');
