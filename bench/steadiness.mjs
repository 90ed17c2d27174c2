import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { guardedVitest, printTable, runVitest } from './support.mjs';

const RUNS = 5000;
const fixture = (name) => readFileSync(new URL(`../test/fixtures/${name}`, import.meta.url), 'utf8');

// These are not clean under every preset: one leaves an interval that fires late, and one changes state.
const SKIPPED = { recommended: "|unref'd timers", strict: "|unref'd timers|removed listeners" };

// The test suite's clean cases, but for the one that needs a leak before it.
const sourceWithout = (skipped) => `import * as hl from 'haveleaked'; const cases = []; process.setMaxListeners(0);
  { const test = (title, body) => /^clean: (?!the test after${skipped})/.test(title) && cases.push([title, body]); ${fixture('kinds.cjs')} }
  for (let run = 0; run < ${RUNS / 10}; run++) test(...cases[run % cases.length], 120000);`;

async function runLoaded(preset) {
  const burners = Array.from({ length: availableParallelism() }, () => spawn(process.execPath, ['-e', 'for (;;);']));
  const totals = { passed: 0, alarms: 0, failedFiles: 0 };
  try {
    const files = {
      'node_modules/some-dependency/index.js': fixture('dependency.cjs'),
      'package.json': '{}',
      'haveleaked.config.json': JSON.stringify({ preset }),
    };
    const runFile = () =>
      runVitest(sourceWithout(SKIPPED[preset]), guardedVitest('recommended'), { files, mayFail: true });
    for (const { code, output } of await Promise.all(Array.from({ length: 10 }, runFile))) {
      totals.passed += Number(/Tests .*?(\d+) passed/.exec(output)?.[1] ?? 0);
      totals.alarms += output.match(/resources? leaked|could not check/g)?.length ?? 0;
      if (code !== 0) console.error((totals.failedFiles++, output.slice(-4000)));
    }
  } finally {
    for (const burner of burners) burner.kill();
  }
  if (totals.passed !== RUNS || totals.failedFiles > 0) process.exitCode = 1;
  return [preset, `${totals.passed} of ${RUNS} passed, ${totals.alarms} false alarms`, 'no false alarm'];
}

export default async function steadiness() {
  const rows = [];
  for (const preset of process.env.BENCH_PRESETS?.split(',') ?? ['recommended', 'strict'])
    rows.push(await runLoaded(preset));
  printTable('Steadiness: clean cases with every core saturated', ['Preset', 'Measured', 'Target'], rows);
}
