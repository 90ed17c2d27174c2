import type { Explanation, Suspect } from '../base/suspect';
import { count, displayPath, printable, shellWord } from '../base/text';
import { location } from './format';

export function describeSuspect(
  { kind, description, reason, leftBy, orEarlier, location: frame }: Suspect,
  victimsFile: string | undefined,
): string {
  const file = leftBy.file && leftBy.file !== victimsFile ? ` in ${displayPath(leftBy.file)}` : '';
  const who = leftBy.test === undefined ? 'the top level or a hook' : `"${leftBy.test}"`;
  const others = orEarlier ? `, or by one of the ${count(orEarlier, 'test')} before it` : '';
  return [
    printable(`  ${kind}  ${description}${kind === 'state' ? '' : `: it ${reason}`}`),
    printable(`    left by ${who}${file}${others}`) + (frame ? `, at ${location(frame)}` : ''),
  ].join('\n');
}

/** It never says "leak": these are no verdict. */
export function formatExplanation({ file, test, suspects }: Explanation): string {
  const where = file ? ` in ${displayPath(file)}` : '';
  const failure = test === undefined ? `an error came outside every test${where}` : `"${test}"${where} failed`;
  const proof =
    test === undefined ? [] : [printable(`  to find out: npx haveleaked bisect --test ${shellWord(test)} -- npm test`)];
  return [
    printable(`${failure}, and ${suspects.length > 1 ? 'these' : 'this'} could have reached it:`),
    ...suspects.map((one) => describeSuspect(one, file)),
    ...proof,
  ].join('\n');
}
