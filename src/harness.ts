export { Basher } from './harness/basher';
export { testContext, type TestContext } from './harness/context';
export type { ScriptCommand } from './harness/script-command';
