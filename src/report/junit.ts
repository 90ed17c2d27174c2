import { projectFrame } from '../base/resource';
import { displayPath, printable } from '../base/text';
import { headline, location } from './format';
import { PLAIN } from './style';
import { causesOf, describeExplanations, formatCause, headingOf, type Summary } from './summary';

const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&apos;',
};

// XML has no way at all to write most control characters.
const attribute = (value: string): string =>
  printable(value).replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
const content = (value: string): string => value.split('\n').map(attribute).join('\n');

/** Gives the function that writes a case. Many readers keep only one case of a name, so a second gets a number. */
function caseWriter(): (name: string, body: string) => string {
  const uses = new Map<string, number>();
  return (name, body) => {
    const use = (uses.get(name) ?? 0) + 1;
    uses.set(name, use);
    return `    <testcase classname="haveleaked" name="${attribute(use > 1 ? `${name} (${use})` : name)}">${body}</testcase>`;
  };
}

/** One test case for each cause. In warn mode it is marked as skipped, so that it shows without failing the build. */
export function formatJunit(summary: Summary): string {
  const [causes, { notJudged = [] }] = [causesOf(summary), summary];
  const testCase = caseWriter();
  const hangs = summary.hangFails && !causes.some(({ fails }) => fails);
  const cases = [
    ...(hangs ? [testCase('the run cannot end', '<failure message="something keeps the runner from exiting"/>')] : []),
    ...causes.map((cause) => {
      const [example] = cause.examples;
      const frame = projectFrame(example);
      const element = cause.fails ? 'failure' : 'skipped';
      const message = attribute(`${cause.count} leaked: ${headline(example)}`);
      return testCase(
        `${example.kind} ${frame ? `at ${location(frame)}` : headline(example)}`,
        `<${element} message="${message}">${content(formatCause(cause, PLAIN))}</${element}>`,
      );
    }),
    ...summary.errors.map((error) => testCase('could not check', `<error message="${attribute(error)}"/>`)),
    ...notJudged.map(({ file, why }) =>
      testCase(`not judged: ${displayPath(file)}`, `<skipped message="${attribute(why)}"/>`),
    ),
  ];
  if (cases.length === 0) cases.push(testCase(headingOf(summary).replace(/^no leaks; checked/, 'no leaks in'), ''));
  const explained = describeExplanations(summary).join('\n\n');
  const failures = causes.filter(({ fails }) => fails).length;
  const failed = failures + (hangs ? 1 : 0);
  const totals = `tests="${cases.length}" failures="${failed}" errors="${summary.errors.length}" skipped="${causes.length - failures + notJudged.length}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${totals}>`,
    `  <testsuite name="haveleaked" ${totals}>`,
    ...cases,
    ...(explained ? [`    <system-out>${content(explained)}</system-out>`] : []),
    '  </testsuite>',
    '</testsuites>',
    '',
  ].join('\n');
}
