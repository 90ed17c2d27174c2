import { isWithinRun, RUN_LABEL } from './run-id';
import { isText, rule, type Rule } from './validate';

export type Labels = Readonly<Record<string, string>>;

/** A selector as kubectl takes it, such as `team=shop,env in (ci)`. Of several, all must hold. */
export type LabelSelector = string | readonly string[];

type Requirement = (labels: Labels) => boolean;

const KEY = String.raw`[^\s=!<>(),]+`;
const PRESENCE = new RegExp(String.raw`^(!)?\s*(${KEY})$`);
const SET = new RegExp(String.raw`^(${KEY})\s+(in|notin)\s*\(([^()]*)\)$`);
const COMPARISON = new RegExp(String.raw`^(${KEY})\s*(==?|!=|[<>](?=\s*\d+$))(.*)$`, 's');
const TERM = /(?:\([^()]*\)|[^,])+/g;

const valueOf = (labels: Labels, key: string): string | undefined =>
  Object.hasOwn(labels, key) ? labels[key] : undefined;

function hasOneOf(key: string, values: readonly string[]): Requirement {
  return (labels) => {
    const actual = valueOf(labels, key);
    // What a test or an inner run labels has a longer value than its job's.
    return values.some((value) => actual === value || (key === RUN_LABEL && isWithinRun(actual, value)));
  };
}

const negated =
  (requirement: Requirement, isNegated: boolean): Requirement =>
  (labels) =>
    requirement(labels) !== isNegated;

function parseTerm(term: string): Requirement | undefined {
  const [, not, bare] = PRESENCE.exec(term) ?? [];
  if (bare) return negated((labels) => Object.hasOwn(labels, bare), not !== undefined);

  const [, key, operator, operand = ''] = SET.exec(term) ?? COMPARISON.exec(term) ?? [];
  if (!key) return undefined;
  if (operator === '<') return (labels) => Number(valueOf(labels, key)) < Number(operand);
  if (operator === '>') return (labels) => Number(valueOf(labels, key)) > Number(operand);
  const values = (operator?.endsWith('in') ? operand.split(',') : [operand]).map((value) => value.trim());
  return negated(hasOneOf(key, values), operator === '!=' || operator === 'notin');
}

function parse(selector: string): Requirement | undefined {
  const terms = (selector.match(TERM) ?? ['']).map((term) => parseTerm(term.trim()));
  const asKubectl: Requirement | undefined = terms.includes(undefined)
    ? undefined
    : (labels) => terms.every((holds) => holds?.(labels));

  // An engine's label may have any text for its value, commas included.
  const [, key, value = ''] = new RegExp(`^(${KEY})=(.*)$`, 's').exec(selector) ?? [];
  return key ? (labels) => valueOf(labels, key) === value || asKubectl?.(labels) === true : asKubectl;
}

// A selector that matches nothing would switch the check off, so a slip in a later term is refused too.
const hasSlip = (selector: string): boolean => /,\s*=|\s(not)?in\s*\([^)]*$/.test(selector);

const isSelector = (value: unknown): boolean => isText(value) && parse(value) !== undefined && !hasSlip(value);

export const aLabelSelector: Rule = rule(
  "a selector such as 'key', 'key=value' or 'a=b,c!=d', or a list of those",
  (value) => (Array.isArray(value) ? value.length > 0 && value.every(isSelector) : isSelector(value)),
);

const parsed = new Map<string, Requirement | undefined>();

export function hasLabels(labels: Labels, selector: LabelSelector = []): boolean {
  return [selector].flat().every((text) => {
    if (!parsed.has(text)) parsed.set(text, parse(text));
    return parsed.get(text)?.(labels) === true;
  });
}
