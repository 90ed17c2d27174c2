import type { SnapshotOptions } from '../model/probe';
import { RULE_NAMES, type PresetName, type RuleName } from '../model/rules';

/** `count` puts a finding in one line of the summary, and nowhere else. */
export type Level = 'fail' | 'warn' | 'count' | 'off';

interface Preset {
  readonly levels: Readonly<Record<RuleName, Level>>;
  /** Whether it sees the subtle cases too, such as a listener on `window` or a dependency's idle service. */
  readonly seesSubtle: boolean;
  /** Whether every leak gets the whole timeout to go away, closing or not. */
  readonly isPatient: boolean;
}

const PRESETS: Readonly<Record<PresetName, Preset>> = {
  classic: {
    levels: { holds: 'fail', 'runs-late': 'off', lingers: 'fail', 'changes-state': 'fail' },
    seesSubtle: false,
    isPatient: true,
  },
  recommended: {
    levels: { holds: 'fail', 'runs-late': 'fail', lingers: 'count', 'changes-state': 'count' },
    seesSubtle: true,
    isPatient: false,
  },
  strict: {
    levels: { holds: 'fail', 'runs-late': 'fail', lingers: 'fail', 'changes-state': 'fail' },
    seesSubtle: true,
    isPatient: false,
  },
};

export const isReported = (level: Level): boolean => level === 'fail' || level === 'warn';

/** A preset, with the user's changes to it. */
export class Policy {
  readonly isPatient: boolean;
  /** Whether it needs more tracked than `classic` does. */
  readonly isWide: boolean;

  constructor(readonly options: SnapshotOptions) {
    this.isPatient = PRESETS[options.preset ?? 'classic'].isPatient;
    this.isWide = RULE_NAMES.some((rule) => this.levelOf(rule, true) !== 'off' && rule !== 'holds');
  }

  /** A rule that the user names applies in full, whatever the preset. */
  levelOf(rule: RuleName, isSubtle: boolean = false): Level {
    const { levels, seesSubtle } = PRESETS[this.options.preset ?? 'classic'];
    return this.options.rules?.[rule] ?? (isSubtle && !seesSubtle ? 'off' : levels[rule]);
  }
}
