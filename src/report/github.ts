import { projectFrame } from '../model/resource';
import { portablePath, printable } from '../model/text';
import { PLAIN } from './style';
import { causesOf, formatCause, type Summary } from './summary';

const data = (text: string): string => text.replace(/[%\r\n]/g, encodeURIComponent);
const property = (text: string): string => printable(text).replace(/[%:,]/g, encodeURIComponent);

/** GitHub Actions workflow commands, one for each cause. Their paths are relative to the repository. */
export function formatGithub(
  summary: Summary,
  repository: string = process.env.GITHUB_WORKSPACE || process.cwd(),
): string {
  const annotations = causesOf(summary).map((cause) => {
    const [example] = cause.examples;
    const frame = projectFrame(example);
    const place = frame
      ? `file=${property(portablePath(frame.file, repository))},line=${frame.line},col=${frame.column},`
      : '';
    return `::${cause.fails ? 'error' : 'warning'} ${place}title=${property(`Leaked ${example.kind}`)}::${data(formatCause(cause, PLAIN))}\n`;
  });
  return [
    ...annotations,
    ...summary.errors.map((error) => `::error title=haveleaked::${data(printable(error))}\n`),
  ].join('');
}
