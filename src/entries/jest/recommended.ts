import './index';
import { bisectAgent, load } from '../../loader';
import type { JestGlobals } from '../../judge';

const globals = require('@jest/globals') as JestGlobals;

bisectAgent()?.attachJest(globalThis, globals.expect.getState().testPath);
load('jest').guardBlock(globalThis, globals, {}, true);
