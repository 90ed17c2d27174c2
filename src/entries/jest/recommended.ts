import './index';
import { bisectAgent, load } from '../../loader';
import type { JestGlobals } from '../../runners/jest/adapter';

const globals = require('@jest/globals') as JestGlobals;

bisectAgent()?.attachJest(globalThis, globals.expect.getState().testPath);
load('jest').guardBlock(globalThis, globals, {}, 'recommended');
