import { resolve } from 'node:path';
import { brief, UsageError } from '../../base/errors';
import { count, displayPath, printable, shellWord, shorten } from '../../base/text';
import { describeSuspect } from '../../report/suspects';
import type { Finding } from './investigation';
import { keyOf, type TestId } from './protocol';
import type { Difference } from './state/differences';
import type { RanTest } from './trials';

const MOST_NAMED = 10;
const MOST_ROWS = 5;
const MOST_IN_JSON = 20;

export interface Invocation {
  readonly command: readonly string[];
  readonly reset?: string;
}

/** Reads what `replayCommand` writes for one test. */
export function parsePosition(text: string): TestId & { readonly project: string | undefined } {
  const [, file, path, project] = /^(.+?)#(\d+(?:\.\d+)*)(?:@(.*))?$/s.exec(text) ?? [];
  if (!file || !path)
    throw new UsageError(`--replay takes a file and a position, as in test/cart.test.js#0.2, not ${brief(text)}`);
  return { file: resolve(file), path: path.split('.').map(Number), project };
}

function replayCommand({ culprits, victim, verdict, project }: Finding, { command, reset }: Invocation): string {
  const tests = verdict === 'polluted' ? [...culprits, victim] : [victim];
  const positions = tests.flatMap(({ file, path }) => [
    '--replay',
    keyOf({ file: displayPath(file), path }) + (project === undefined ? '' : `@${project}`),
  ]);
  return ['npx', 'haveleaked', 'bisect', ...positions, ...(reset ? ['--reset', reset] : []), '--', ...command]
    .map(shellWord)
    .join(' ');
}

function sentenceOf({ verdict, victim, culprits, isUnfinished, project }: Finding): string {
  const named = ({ name, file }: RanTest): string =>
    `"${name}"${file === victim.file ? '' : ` in ${displayPath(file)}`}`;
  const others =
    culprits.length > MOST_NAMED || isUnfinished
      ? count(culprits.length, 'other test')
      : culprits.map(named).join(' and ');
  const what = {
    polluted: `fails after ${others}, and passes alone`,
    depends: `passes only after ${others}, and fails alone`,
    'fails-alone': 'fails alone too, and in every order that was tried',
    unsteady: 'does not give the same result twice, so no other test is blamed',
  }[verdict];
  return `"${victim.name}" in ${displayPath(victim.file)}${project ? ` (${project})` : ''} ${what}`;
}

function tableOf(all: readonly Difference[]): string[] {
  const own = all.filter(({ inside }, index) => !inside || index === 0);
  const differences = own.slice(0, MOST_ROWS);
  const rest = all.filter((difference) => !differences.includes(difference));
  const packages = [...new Set(rest.flatMap(({ inside }) => inside ?? []))].slice(0, MOST_ROWS).join(', ');
  const folded = `    and ${count(rest.length, 'more value')}${packages && `, ${rest.every(({ inside }) => inside) ? 'all' : 'some'} inside ${packages}`}`;
  const rows = [
    { name: 'what differs when it starts', alone: 'alone', after: 'after' },
    ...differences.map((row) => ({ ...row, name: `  ${row.name}` })),
  ];
  const width = (key: 'name' | 'alone'): number =>
    Math.min(key === 'name' ? 100 : 70, Math.max(...rows.map((row) => row[key].length)));
  return rows
    .map(
      ({ name, alone, after }) =>
        `  ${name.padEnd(width('name'))}   ${shorten(alone, 70).padEnd(width('alone'))}   ${shorten(after, 120)}`,
    )
    .concat(rest.length > 0 ? folded : []);
}

export function formatFinding(finding: Finding, invocation: Invocation): string {
  const { victim, culprits, differences, suspects, runs, isUnfinished } = finding;
  const why = differences
    ? '  nothing that it can reach in this process differs; look at files, databases and late work'
    : '  what it can reach could not be read, as when a hook fails before the test begins';
  const unexplained = culprits.length > 0 && !isUnfinished ? [why] : [];
  const mayBeStale = finding.usesDatabase && !invocation.reset && /^(fails-alone|unsteady)$/.test(finding.verdict);
  if (mayBeStale)
    unexplained.push(
      "  the suite talks to a database, which may still hold what an earlier run wrote; empty it before each run with --reset 'COMMAND'",
    );
  return [
    printable(
      `${sentenceOf(finding)}   (${isUnfinished ? 'interrupted after' : culprits.length > 0 ? 'proved in' : 'after'} ${count(runs, 'run')})`,
    ),
    '',
    ...(differences?.length ? tableOf(differences) : unexplained).map(printable),
    ...suspects.map((suspect) => describeSuspect(suspect, victim.file)),
    printable(`  replay: ${replayCommand(finding, invocation)}`),
  ].join('\n');
}

export function formatFindings(findings: readonly Finding[], invocation: Invocation): string {
  const named = ({ file, name }: RanTest): object => ({ file: displayPath(file), test: name });
  const described = findings.map((finding) => ({
    verdict: finding.verdict,
    victim: named(finding.victim),
    project: finding.project,
    culprits: finding.culprits.map(named),
    differences: [
      ...(finding.differences ?? []).slice(0, MOST_IN_JSON).map(({ name, alone, after }) => ({ name, alone, after })),
      ...finding.suspects.map(({ kind, description, reason }) => ({
        name: `${kind}: ${description}`,
        alone: 'not there',
        after: reason,
      })),
    ],
    replay: replayCommand(finding, invocation),
    unread: finding.differences ? undefined : true,
    runs: finding.runs,
    unfinished: finding.isUnfinished,
  }));
  return `${JSON.stringify({ format: 'haveleaked-bisect', version: 1, findings: described }, null, 2)}\n`;
}
