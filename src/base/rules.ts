import { oneOf, shape, type Rule } from './validate';

export const RULE_NAMES = ['holds', 'runs-late', 'piles-up', 'lingers', 'changes-state', 'retains'] as const;
export const PRESET_NAMES = ['recommended', 'strict'] as const;

/** A way in which something that a test left behind does harm. */
export type RuleName = (typeof RULE_NAMES)[number];

/** A set of rules. */
export type PresetName = (typeof PRESET_NAMES)[number];

/** Which rules apply. */
export interface RuleOptions {
  /** Default: `recommended`. A check by hand that names none also fails for what the project's code can still run. */
  readonly preset?: PresetName | undefined;
  /** Changes single rules of the preset. */
  readonly rules?: Readonly<Partial<Record<RuleName, 'fail' | 'warn' | 'off' | undefined>>> | undefined;
}

export const RULE_OPTION_RULES: Readonly<Record<string, Rule>> = {
  preset: oneOf(...PRESET_NAMES),
  rules: shape(Object.fromEntries(RULE_NAMES.map((name) => [name, oneOf('fail', 'warn', 'off')]))),
};
