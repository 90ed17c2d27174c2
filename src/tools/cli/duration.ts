import { InvalidArgumentError } from 'commander';

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const PART = /(\d+(?:\.\d+)?)(ms|s|m|h|d)/g;

/** `500ms`, `5s`, `1h30m`. A bare number is refused, as it could be seconds or milliseconds. */
export function parseDuration(text: string): number {
  if (text === '0') return 0;
  if (text === '' || text.replace(PART, '') !== '')
    throw new InvalidArgumentError('Give a number and a unit (ms, s, m, h, d), as in 5s or 1h30m.');
  return [...text.matchAll(PART)].reduce(
    (total, [, amount, unit = '']) => total + Number(amount) * (UNITS[unit] ?? NaN),
    0,
  );
}

/** A duration that a timer can hold. */
export function parseDelay(text: string): number {
  const delay = parseDuration(text);
  if (delay >= 2 ** 31) throw new InvalidArgumentError('The longest is 24d.');
  return delay;
}
