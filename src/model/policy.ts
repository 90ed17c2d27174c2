import type { SnapshotOptions } from './probe';
import type { PresetName, RuleName } from './rules';

/** `count` puts a finding in one line of the summary, and nowhere else. */
export type Level = 'fail' | 'warn' | 'count' | 'off';

/** The strategies in `verdict/waiting.ts`. */
export type WayToWait = 'whole-timeout' | 'while-closing';

interface Preset {
  readonly levels: Readonly<Record<RuleName, Level>>;
  /** Whether it sees the subtle cases too, such as a listener on `window` or a dependency's idle service. */
  readonly seesSubtle: boolean;
  readonly waits: WayToWait;
  readonly failsHang: boolean;
  readonly shortTimer: number;
}

const PRESETS: Readonly<Record<PresetName, Preset>> = {
  classic: {
    levels: { holds: 'fail', 'runs-late': 'off', lingers: 'fail', 'changes-state': 'fail', retains: 'warn' },
    seesSubtle: false,
    waits: 'whole-timeout',
    failsHang: false,
    shortTimer: 0,
  },
  recommended: {
    levels: { holds: 'fail', 'runs-late': 'fail', lingers: 'count', 'changes-state': 'count', retains: 'warn' },
    seesSubtle: true,
    waits: 'while-closing',
    failsHang: true,
    shortTimer: 1000,
  },
  strict: {
    levels: { holds: 'fail', 'runs-late': 'fail', lingers: 'fail', 'changes-state': 'fail', retains: 'warn' },
    seesSubtle: true,
    waits: 'while-closing',
    failsHang: true,
    shortTimer: 1000,
  },
};

export const isReported = (level: Level): boolean => level === 'fail' || level === 'warn';

/** What the options come to. Nothing after this asks which preset they named. */
export interface Policy {
  readonly options: SnapshotOptions;
  readonly tracks: {
    /** Listeners, unref'd timers, animation frames, spies and temporary folders. */
    readonly widely: boolean;
    /** Promises that nobody waits on, each with its stack. */
    readonly idlePromises: boolean;
    /** Variables and globals, before and after each test. */
    readonly stateOfEachTest: boolean;
  };
  readonly waits: WayToWait;
  /** A process that cannot end is a failure. */
  readonly failsHang: boolean;
  /** A timeout of up to this many milliseconds holds nothing, and runs late only by an effect. */
  readonly shortTimer: number;
  readonly levelOf: (rule: RuleName, isSubtle?: boolean) => Level;
}

export function resolvePolicy(options: SnapshotOptions): Policy {
  const { levels, seesSubtle, waits, failsHang, shortTimer } = PRESETS[options.preset ?? 'classic'];
  // A rule that the user names applies in full, whatever the preset.
  const levelOf: Policy['levelOf'] = (rule, isSubtle) =>
    options.rules?.[rule] ?? (isSubtle && !seesSubtle ? 'off' : levels[rule]);
  const tracks = {
    widely: (['runs-late', 'lingers', 'changes-state'] as const).some((rule) => levelOf(rule, true) !== 'off'),
    idlePromises: isReported(levelOf('lingers')),
    stateOfEachTest: isReported(levelOf('changes-state', true)),
  };
  return { options, tracks, waits, shortTimer, failsHang: failsHang && levelOf('holds') === 'fail', levelOf };
}
