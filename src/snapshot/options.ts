import { aBoolean, type Rule } from '../model/validate';

export const SNAPSHOT_OPTION_RULES: Readonly<Record<string, Rule>> = { unrefed: aBoolean };
