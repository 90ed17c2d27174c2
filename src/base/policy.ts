import type { SnapshotOptions } from './probe';
import type { PresetName, RuleName } from './rules';

/** `count` puts a finding in one line of the summary, and nowhere else. */
export type Level = 'fail' | 'warn' | 'count' | 'off';

/** A check by hand that names no preset cannot wait to see later harm, so it also fails for what can still run. */
type Column = PresetName | 'by hand';

type Row = readonly [rule: RuleName, recommended: Level, byHand: Level, strict: Level];

/** The table in docs/leaks.md. A kind's `harm` gives a row, and a preset is a column. */
const TABLE = {
  'holds something': ['holds', 'fail', 'fail', 'fail'],
  'own timeout that the runner drops': ['holds', 'warn', 'fail', 'fail'],
  "dependency's timeout that the runner drops": ['holds', 'count', 'count', 'fail'],
  'input that reaches the next test': ['holds', 'warn', 'warn', 'fail'],
  "own unref'd watcher": ['holds', 'count', 'fail', 'fail'],
  "dependency's unref'd watcher": ['holds', 'count', 'count', 'fail'],
  'late effect': ['runs-late', 'fail', 'fail', 'fail'],
  'own listener that ran late': ['runs-late', 'warn', 'fail', 'fail'],
  'late run': ['runs-late', 'count', 'count', 'fail'],
  pile: ['piles-up', 'warn', 'count', 'warn'],
  'own code that can still run': ['lingers', 'count', 'fail', 'fail'],
  idle: ['lingers', 'count', 'count', 'fail'],
  'own listener on process': ['changes-state', 'count', 'fail', 'fail'],
  'changed state': ['changes-state', 'count', 'count', 'fail'],
} as const satisfies Record<string, Row>;

const COLUMNS = { recommended: 1, 'by hand': 2, strict: 3 } as const;

/** A row of the table. */
export type LeakCase = keyof typeof TABLE;

export const ruleOf = (leakCase: LeakCase): RuleName => TABLE[leakCase][0];

export const isReported = (level: Level): boolean => level === 'fail' || level === 'warn';

/** What the options come to. Nothing after this asks which preset they named. */
export interface Policy {
  readonly options: SnapshotOptions;
  readonly tracks: {
    /** Listeners, unref'd timers, animation frames, spies and temporary folders. */
    readonly widely: boolean;
    /** Each promise, with its stack. */
    readonly promises: boolean;
    /** Variables and globals, before and after each test. */
    readonly stateOfEachTest: boolean;
  };
  readonly levelOf: (leakCase: LeakCase) => Level;
}

export function resolvePolicy(options: SnapshotOptions, withoutPreset: Column = 'recommended'): Policy {
  const column = COLUMNS[options.preset ?? withoutPreset];
  // A rule that the user names applies in full, whatever the preset.
  const levelOf: Policy['levelOf'] = (leakCase) => options.rules?.[ruleOf(leakCase)] ?? TABLE[leakCase][column];

  const tracks = {
    widely: (['late effect', 'pile', 'idle', 'changed state'] as const).some((one) => levelOf(one) !== 'off'),
    promises: isReported(levelOf('own code that can still run')) || levelOf('late run') === 'fail',
    stateOfEachTest: isReported(levelOf('changed state')),
  };
  return { options, tracks, levelOf };
}
