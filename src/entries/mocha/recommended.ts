import { bisectAgent, load } from '../../loader';

const adapter = load('mocha');

bisectAgent()?.attachMocha();
adapter.guardEverything();

/** Mocha runs this before all tests. */
export const mochaHooks: { beforeAll: unknown } = { beforeAll: adapter.firstHook };

/** Mocha calls this once, to begin the run. */
export const mochaGlobalSetup: () => Promise<void> = adapter.beginMochaRun;

/** Mocha calls this once, to sum up the run. */
export const mochaGlobalTeardown: () => Promise<void> = adapter.endMochaRun;
