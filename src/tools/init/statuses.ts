import { simpleCommands } from '../../base/shell';
import { displayPath } from '../../base/text';
import type { Adoption } from './adoption';
import { testCallsIn, type RunnerName, type TestCall } from './scripts';
import { packagesOf, type Package } from './workspace';

/** One line of the table that `init` ends with. */
export interface ScriptStatus {
  readonly script: string;
  readonly tool: string;
  readonly status: string;
}

export interface ScriptRun {
  /** Those that loaded the guard, once for each call. */
  readonly runners: readonly string[];
  /** How the script ended, if it failed. */
  readonly failure?: string | undefined;
}

/** Runs a script without its tests. Gives nothing if the user does not allow that. */
export type Probe = (pack: Package, script: string) => Promise<ScriptRun | undefined>;

const LINES: Readonly<Record<RunnerName, string>> = {
  vitest: "add test.setupFiles: ['haveleaked/vitest/recommended'] to the config that it reads",
  jest: "add setupFilesAfterEnv: ['haveleaked/jest/recommended'] to the config that it reads",
  mocha: 'add --require haveleaked/mocha/recommended',
  'node:test': 'add --import haveleaked/node-test/recommended',
};
const ADVICE: Readonly<Record<string, string>> = {
  borp: "borp starts node:test by itself; put NODE_OPTIONS='--import haveleaked/node-test/recommended' before it",
};
const TEST_SCRIPT = /^(tests?|unit|spec|e2e)([:_-]|$)/;
const NO_TESTS = /build|lint|type|format|install|clean|prepare|report/;
const NO_TEST_TOOLS = /^(tsc|vue-tsc|tsd|tstyche|eslint|prettier|biome|oxlint|attw|publint|rimraf|rm)\b[^&|;]*$/;

export function onlyCallsRunners({ manifest: { scripts = {} } }: Package, name: string): boolean {
  const text = String(scripts[name]);
  const commands = simpleCommands(['sh', '-c', text], {}).filter(({ words }) => words.length > 0 && words[0] !== 'cd');
  return commands.length === testCallsIn(name, text).length && !scripts[`pre${name}`] && !scripts[`post${name}`];
}

/** Apart from `test`, a script that does more than call a runner might deploy something, and is not even offered. */
function isWorthAsking(pack: Package, name: string): boolean {
  const isInteractive = /--(inspect|ui\b|open\b)/.test(String(pack.manifest.scripts?.[name]));
  return !isInteractive && (name === 'test' || onlyCallsRunners(pack, name));
}

async function statusesOf(
  pack: Package,
  name: string,
  calls: readonly TestCall[],
  adoption: Adoption,
  probe: Probe,
): Promise<string[]> {
  const objections = calls.map((call) =>
    call.runner
      ? adoption.objectionTo(pack, call)
      : (ADVICE[call.program] ?? 'there is no guard for it; see docs/runners.md'),
  );
  // A tool without the guard would run all its tests.
  const seen =
    calls.length > 0 && objections.every((objection) => !objection) && isWorthAsking(pack, name)
      ? await probe(pack, name)
      : undefined;
  return calls.map(({ runner }, index) => {
    const objection = objections[index];
    if (objection) return `not guarded: ${objection}${runner ? `; ${LINES[runner]}` : ''}`;
    if (!runner || !seen)
      return 'not seen: its config has the line, but init has not run this script, and so has not seen the guard load';
    const loads = seen.runners.filter((other) => other === runner).length;
    const times = calls.filter((call) => call.runner === runner).length;
    if (loads >= times) return 'guarded';
    const why = seen.failure
      ? `the script failed before it loaded the guard (${seen.failure})`
      : loads > 0
        ? `only ${loads} of the script's ${times} calls of it loaded the guard`
        : 'the script ran, and never loaded the guard';
    return `not guarded: ${why}; ${LINES[runner]}`;
  });
}

/** Every test script as it is now. One is guarded only if the guard has reported back from a run of it. */
export async function scriptStatuses(root: string, adoption: Adoption, probe: Probe): Promise<ScriptStatus[]> {
  const rows: ScriptStatus[] = [];
  for (const pack of packagesOf(root)) {
    for (const [name, text] of Object.entries(pack.manifest.scripts ?? {})) {
      const [script, calls] = [`${displayPath(pack.folder)} ${name}`.trim(), testCallsIn(name, String(text))];
      const statuses = await statusesOf(pack, name, calls, adoption, probe);
      rows.push(...statuses.map((status, index) => ({ script, tool: calls[index]?.program ?? '', status })));
      if (calls.length > 0 || !TEST_SCRIPT.test(name) || NO_TESTS.test(name) || NO_TEST_TOOLS.test(String(text)))
        continue;
      const delegates = /\b(npm|pnpm|yarn|run-[sp]|npm-run-all|turbo|lerna|nx)\b/.test(String(text));
      rows.push({
        script,
        tool: '',
        status: delegates ? 'runs other scripts; see their lines' : 'not guarded: it calls no runner that init knows',
      });
    }
  }
  return rows;
}
