import { join } from 'node:path';
import { hasGuard, type Plan } from './plan';
import { testCallsIn } from './scripts';
import type { Package } from './workspace';

const ENTRY = 'haveleaked/node-test/recommended';
const CALL = /(?<=^|\s)(node|tsx)(?=(\s[^&|;]*))/g;

/** Any --import makes Node load the test files as it loads ES modules, past a hook such as ts-node's. */
const flagFor = (script: string): string =>
  /\s(-r|--require)[=\s]/.test(script) && !/\s--(import|(experimental-)?loader)\b/.test(script)
    ? '--require'
    : '--import';

/** node:test has no config, so the scripts that call it are changed. */
export function planNodeTest({ folder, manifest }: Package, plan: Plan): void {
  for (const [name, script] of Object.entries(manifest.scripts ?? {})) {
    // A run that watches has no end to sum up at.
    const wrapper = /\s--watch\b|haveleaked run/.test(script) ? '' : 'haveleaked run -- ';
    const guarded = String(script).replace(CALL, (program, _, args: string) =>
      testCallsIn(name, program + args).some((call) => call.runner === 'node:test' && call.program === program)
        ? `${wrapper}${program} ${flagFor(script)} ${ENTRY}`
        : program,
    );
    if (guarded !== script)
      plan.edit(
        join(folder, 'package.json'),
        [`"${name}": ${JSON.stringify(guarded)}`],
        (config) => hasGuard(script) || config.set(['scripts', name], guarded),
      );
  }
}
