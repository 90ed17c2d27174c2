import { join, JSON, process, readFileSync } from '../base/builtins';
import { sourceLines } from '../base/read-text';
import { projectFrame } from '../base/resource';
import { RULE_NAMES } from '../base/rules';
import { count, printable } from '../base/text';
import { codeFrame } from './code-frame';
import { headline, location } from './format';
import { callersOf } from './group';
import { timelinesOf } from './json';
import type { PageCause, PageData } from './page/data';
import { PLAIN } from './style';
import { suggestFilter } from './suggestion';
import {
  causesOf,
  describeCounted,
  describeExplanations,
  describeUnjudged,
  headingOf,
  type Cause,
  type Summary,
} from './summary';
import { formatUnfinished } from './unfinished';

// This file is built into dist/lib or dist/cli.
const asset = (name: string): string => readFileSync(join(__dirname, '../page', name), 'utf8');
const hashOf = (text: string): string =>
  `'sha256-${process.getBuiltinModule('node:crypto').createHash('sha256').update(text).digest('base64')}'`;

// The rules are listed from the most harmful.
const harmOf = ({ fails, examples: [{ rule }] }: Cause): number =>
  (fails ? RULE_NAMES.length : 0) - RULE_NAMES.indexOf(rule ?? 'holds');

function toPageCause({ examples: [example], count, fails, owners }: Cause, readLines: typeof sourceLines): PageCause {
  const { kind, rule, evidence, fix } = example;
  const frame = projectFrame(example);
  return {
    kind,
    title: headline(example),
    count,
    fails,
    rule,
    evidence,
    place: frame && location(frame),
    code: frame ? codeFrame(frame, PLAIN, readLines) : [],
    callers: callersOf(example).map(location),
    owners: owners.map(({ file, test }) => printable([file, test].filter(Boolean).join(' > '))),
    fix,
    ignore: suggestFilter(example) ?? '',
  };
}

/** One page that needs nothing else. Its policy lets no script run but its own, and loads nothing. */
export function formatHtml(summary: Summary): string {
  const causes = causesOf(summary).toSorted((a, b) => harmOf(b) - harmOf(a));
  const sources = new Map<string, string[]>();
  const readLines = (file: string): string[] =>
    sources.get(file) ?? (sources.set(file, sourceLines(file)).get(file) as string[]);
  const stale =
    summary.stale.length > 0
      ? [count(summary.stale.length, 'known leak no longer matches', 'known leaks no longer match')]
      : [];
  const data: PageData = {
    heading: headingOf(summary),
    remarks: [
      ...summary.errors,
      ...(summary.unfinished ?? []).map(formatUnfinished),
      ...describeExplanations(summary),
      ...describeUnjudged(summary),
      ...describeCounted(summary),
      ...(summary.complaints ?? []),
      ...summary.notes,
      ...stale,
    ],
    causes: causes.map((cause) => toPageCause(cause, readLines)),
    timelines: timelinesOf(summary, causes),
  };
  const [style, script] = [asset('page.css'), asset('page.js')];
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${hashOf(style)}; script-src ${hashOf(script)}">
<title>haveleaked report</title>
<style>${style}</style>
</head>
<body>
<noscript>This report needs JavaScript.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
}
