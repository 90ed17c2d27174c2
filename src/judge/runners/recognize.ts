import { moduleLoadList, process } from '../../base/builtins';
import { peek } from '../../base/peek';
import type { RunnerBehavior } from '../../kinds';
import { testsRealm } from '../../track';
import type { RunnerWatchers } from '../effects/effects';
import { jestOfSandbox, jestTraits, jestWatchers } from './jest';
import { followCompiling } from './jest-modules';
import { nodeTestWatchers } from './node-test';
import { vitestTraits, vitestWatchers, vitestWorker, type VitestTools } from './vitest';

/** What a check by hand knows of its runner, with no adapter to tell it. */
export interface RecognizedRunner {
  readonly traits: RunnerBehavior;
  readonly watchers?: RunnerWatchers | undefined;
  /** The test file that is running, where each has a turn of its own. */
  readonly file?: string | undefined;
}

/** What holds for a plain script, for Mocha, and for any runner that we do not know. */
export const NO_RUNNER: RunnerBehavior = { waitsForHandles: true, hasLaterFiles: false };

export function recognizeRunner(): RecognizedRunner {
  const [worker, jest] = [vitestWorker(), jestOfSandbox()];
  if (worker) {
    const tools = peek(testsRealm(), '__vitest_index__') as VitestTools | undefined;
    return { traits: vitestTraits(), watchers: tools && vitestWatchers(tools), file: worker.filepath };
  }
  if (jest) {
    followCompiling();
    return { traits: jestTraits(), watchers: jestWatchers(jest), file: jest.expect.getState().testPath };
  }
  if (!moduleLoadList.includes('NativeModule test')) return { traits: NO_RUNNER };
  return {
    traits: { waitsForHandles: !process.execArgv.includes('--test-force-exit'), hasLaterFiles: false },
    watchers: nodeTestWatchers(),
    file: process.env.NODE_TEST_CONTEXT && process.argv[1],
  };
}
