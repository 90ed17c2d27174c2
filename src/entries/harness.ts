export { Basher } from '../toolkit/harness/basher';
export { testContext, type TestContext } from '../toolkit/harness/context';
export type { ScriptCommand } from '../toolkit/harness/script-command';
