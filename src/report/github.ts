import { process } from '../base/builtins';
import { projectFrame } from '../base/resource';
import { count, portablePath, printable } from '../base/text';
import { PLAIN } from './style';
import { causesOf, describeExplanations, formatCause, type Summary } from './summary';

interface Annotation {
  readonly level: 'error' | 'warning';
  readonly properties: string;
  readonly text: string;
}

// A step shows ten annotations of each level, and its summary may have 1 MiB.
const MOST_OF_A_LEVEL = 10;
const MOST_SUMMARY_BYTES = 900_000;

const data = (text: string): string => text.replace(/[%\r\n]/g, encodeURIComponent);
const property = (text: string): string => printable(text).replace(/[%:,]/g, encodeURIComponent);

function annotationsOf(summary: Summary, repository: string): Annotation[] {
  return [
    ...causesOf(summary).map((cause): Annotation => {
      const [example] = cause.examples;
      const frame = projectFrame(example);
      const place = frame
        ? `file=${property(portablePath(frame.file, repository))},line=${frame.line},col=${frame.column},`
        : '';
      return {
        level: cause.fails ? 'error' : 'warning',
        properties: `${place}title=${property(`Leaked ${example.kind}`)}`,
        text: formatCause(cause, PLAIN),
      };
    }),
    ...describeExplanations(summary).map((text): Annotation => ({
      level: 'warning',
      properties: 'title=Suspects',
      text,
    })),
    ...[...summary.errors, ...(summary.hangFails && summary.leaks.length === 0 ? ['the run cannot end'] : [])].map(
      (error): Annotation => ({
        level: 'error',
        properties: 'title=haveleaked',
        text: printable(error),
      }),
    ),
  ];
}

function split(summary: Summary, repository: string): { shown: Annotation[]; rest: Annotation[] } {
  const counts = { error: 0, warning: 0 };
  const all = annotationsOf(summary, repository);
  const shown = new Set(all.filter(({ level }) => ++counts[level] <= MOST_OF_A_LEVEL));
  return { shown: [...shown], rest: all.filter((annotation) => !shown.has(annotation)) };
}

const workspace = (): string => process.env.GITHUB_WORKSPACE || process.cwd();

/** As many GitHub Actions workflow commands as a step shows, one for each cause. Their paths are relative to the repository. */
export function formatGithub(summary: Summary, repository: string = workspace()): string {
  return split(summary, repository)
    .shown.map(({ level, properties, text }) => `::${level} ${properties}::${data(text)}\n`)
    .join('');
}

/** Markdown for the job's summary, with what the annotations had no room for. It is empty if they had. */
export function formatJobSummary(summary: Summary): string {
  const { rest } = split(summary, workspace());
  if (rest.length === 0) return '';
  let bytes = 0;
  // In an indented code block, no text can end the block or become markup.
  const blocks = rest
    .map(({ level, text }) => `${level}:\n\n${text.replace(/^/gm, '    ')}\n\n`)
    .filter((block) => (bytes += Buffer.byteLength(block)) <= MOST_SUMMARY_BYTES);
  const cut = rest.length - blocks.length;
  const ending = cut > 0 ? `And ${cut} more; the JSON report has them all.\n` : '';
  return `\n### haveleaked: ${count(rest.length, 'more finding')} than the annotations show\n\n${blocks.join('')}${ending}`;
}
