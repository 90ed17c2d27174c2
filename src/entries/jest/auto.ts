import './index';
import { load } from '../../loader';
import type { Expect } from '../../runners/jest/adapter';

load('jest').guardBlock(globalThis, (require('@jest/globals') as { expect: Expect }).expect, {}, 'classic');
