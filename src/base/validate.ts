import { types } from './builtins';
import { brief, UsageError } from './errors';

/** Throws unless `value` is allowed. `name` says where the value stands, as in `timeout in haveleaked.config.js`. */
export type Rule = (value: unknown, name: string) => void;

export function rule(allowed: string, test: (value: unknown) => boolean): Rule {
  return (value, name) => {
    if (!test(value)) throw new UsageError(`${name} must be ${allowed}, not ${brief(value)}`);
  };
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';

const LONGEST_TIMER = 2 ** 31 - 1;

export const aBoolean: Rule = rule('true or false', (value) => typeof value === 'boolean');
export const aString: Rule = rule('a string', (value) => typeof value === 'string');
export const aText: Rule = rule('a non-empty string', isText);
export const aFunction: Rule = rule('a function', (value) => typeof value === 'function');
export const aPattern: Rule = rule('a non-empty string or a RegExp', (value) => isText(value) || types.isRegExp(value));
export const aDuration: Rule = rule(
  `a number of milliseconds from 0 to ${LONGEST_TIMER}`,
  (value) => typeof value === 'number' && value >= 0 && value <= LONGEST_TIMER,
);
export const aCount: Rule = rule('a whole number from 1', (value) => Number.isInteger(value) && (value as number) >= 1);

export function oneOf(...allowed: readonly unknown[]): Rule {
  return rule(`one of ${allowed.map(brief).join(', ')}`, (value) => allowed.includes(value));
}

export function listOf(item: Rule): Rule {
  return (value, name) => {
    rule('an array', Array.isArray)(value, name);
    (value as unknown[]).forEach((element, index) => item(element, `item ${index + 1} of ${name}`));
  };
}

/** An object with only these keys, each optional unless it is `required`. */
export function shape(rules: Readonly<Record<string, Rule>>, required: readonly string[] = []): Rule {
  return (value, name) => {
    rule('an object', isRecord)(value, name);
    const fields = value as Record<string, unknown>;
    for (const key of new Set([...Object.keys(fields), ...required])) {
      if (!Object.hasOwn(rules, key)) {
        throw new UsageError(`unknown key ${brief(key)} in ${name}; allowed: ${Object.keys(rules).join(', ')}`);
      }
      if (fields[key] !== undefined || required.includes(key)) rules[key]?.(fields[key], `${brief(key)} in ${name}`);
    }
  };
}

/** Merges options, of which later ones win. One that is `undefined` was not given. */
export const merged = <T extends object>(...layers: readonly (T | undefined)[]): T =>
  Object.fromEntries(
    layers.flatMap((layer) => Object.entries(layer ?? {})).filter(([, value]) => value !== undefined),
  ) as T;
