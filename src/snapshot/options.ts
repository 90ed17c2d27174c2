import { ENGINE_OPTION_RULES } from '../model/container';
import { aLabelSelector } from '../model/labels';
import { RULE_OPTION_RULES } from '../model/rules';
import { aBoolean, aDuration, aPattern, aText, isRecord, rule, shape, type Rule } from '../model/validate';

function switchOr(rules: Readonly<Record<string, Rule>>): Rule {
  return (value, name) => {
    rule('true, false or an object', (given) => typeof given === 'boolean' || isRecord(given))(value, name);
    if (isRecord(value)) shape(rules)(value, name);
  };
}

export const SNAPSHOT_OPTION_RULES: Readonly<Record<string, Rule>> = {
  ...RULE_OPTION_RULES,
  unrefed: aBoolean,
  containers: switchOr({ ...ENGINE_OPTION_RULES, label: aLabelSelector, timeout: aDuration, testcontainers: aBoolean }),
  namespaces: aBoolean,
  kubernetes: switchOr({
    kubeconfig: aText,
    context: aText,
    name: aPattern,
    label: aLabelSelector,
    timeout: aDuration,
    requestTimeout: aDuration,
  }),
};
