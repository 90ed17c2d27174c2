import { isText, rule, type Rule } from './validate';

export type Labels = Readonly<Record<string, string>>;

/** `key` or `key=value`; of several, all must hold. */
export type LabelSelector = string | readonly string[];

const isSelector = (value: unknown): boolean => isText(value) && /^[^=,!\s]+(=|$)/.test(value);

export const aLabelSelector: Rule = rule("'key' or 'key=value', or a list of those", (value) =>
  Array.isArray(value) ? value.length > 0 && value.every(isSelector) : isSelector(value),
);

export function hasLabels(labels: Labels, selector: LabelSelector = []): boolean {
  return [selector].flat().every((term) => {
    const [key = '', ...value] = term.split('=');
    return Object.hasOwn(labels, key) && (value.length === 0 || labels[key] === value.join('='));
  });
}
