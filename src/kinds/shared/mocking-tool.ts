import { testsEnvironment } from '../../track';

/** The calls that a fix names. */
interface MockingTool {
  readonly restoreSpies: string;
  readonly restoreClock: string;
  readonly advanceClock: string;
}

const named = (object: string): MockingTool => ({
  restoreSpies: `${object}.restoreAllMocks()`,
  restoreClock: `${object}.useRealTimers()`,
  advanceClock: `${object}.advanceTimersByTimeAsync`,
});

const NODE_OR_SINON: MockingTool = {
  restoreSpies: 'mock.restoreAll()',
  restoreClock: 'mock.timers.reset(), or clock.restore()',
  advanceClock: 'clock.tickAsync',
};

/** Whose functions work a spy or a fake clock here. */
export function mockingTool(): MockingTool {
  const env = testsEnvironment();
  return env.VITEST_WORKER_ID ? named('vi') : env.JEST_WORKER_ID ? named('jest') : NODE_OR_SINON;
}
