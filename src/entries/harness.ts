export { Basher } from '../tools/toolkit/harness/basher';
export { testContext, type TestContext } from '../tools/toolkit/harness/context';
export type { ScriptCommand } from '../tools/toolkit/harness/script-command';
