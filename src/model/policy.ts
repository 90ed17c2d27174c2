import type { SnapshotOptions } from './probe';
import type { PresetName, RuleName } from './rules';

/** `count` puts a finding in one line of the summary, and nowhere else. */
export type Level = 'fail' | 'warn' | 'count' | 'off';

/** The strategies in `judge/waiting.ts`. */
export type WayToWait = 'whole-timeout' | 'while-closing';

interface Preset {
  readonly levels: Readonly<Record<RuleName, Level>>;
  /** Whether it sees the subtle cases too, such as a listener on `window` or a dependency's idle service. */
  readonly seesSubtle: boolean;
  readonly waits: WayToWait;
  readonly failsHang: boolean;
  readonly shortTimer: number;
  /** It fails only what does harm, and is milder with the rest. */
  readonly goesByHarm?: boolean;
}

const PRESETS: Readonly<Record<PresetName, Preset>> = {
  classic: {
    levels: {
      holds: 'fail',
      'runs-late': 'off',
      'piles-up': 'off',
      lingers: 'fail',
      'changes-state': 'fail',
      retains: 'warn',
    },
    seesSubtle: false,
    waits: 'whole-timeout',
    failsHang: false,
    shortTimer: 0,
  },
  recommended: {
    levels: {
      holds: 'fail',
      'runs-late': 'fail',
      'piles-up': 'warn',
      lingers: 'count',
      'changes-state': 'count',
      retains: 'warn',
    },
    seesSubtle: true,
    waits: 'while-closing',
    failsHang: true,
    shortTimer: 1000,
    goesByHarm: true,
  },
  strict: {
    levels: {
      holds: 'fail',
      'runs-late': 'fail',
      'piles-up': 'warn',
      lingers: 'fail',
      'changes-state': 'fail',
      retains: 'warn',
    },
    seesSubtle: true,
    waits: 'while-closing',
    failsHang: true,
    shortTimer: 1000,
  },
};

export const isReported = (level: Level): boolean => level === 'fail' || level === 'warn';

/** What makes one breach of a rule less than another. */
export interface Nuance {
  /** The `classic` preset lets it pass. */
  readonly isSubtle?: boolean | undefined;
  /** What `recommended` makes of it. */
  readonly mildest?: Level | undefined;
}

export const SUBTLE: Nuance = { isSubtle: true };

/** What the options come to. Nothing after this asks which preset they named. */
export interface Policy {
  readonly options: SnapshotOptions;
  readonly tracks: {
    /** Listeners, unref'd timers, animation frames, spies and temporary folders. */
    readonly widely: boolean;
    /** Each promise, with its stack. */
    readonly promises: boolean;
    /** A promise is reported merely for being pending. */
    readonly idlePromises: boolean;
    /** Variables and globals, before and after each test. */
    readonly stateOfEachTest: boolean;
  };
  readonly waits: WayToWait;
  /** A process that cannot end is a failure. */
  readonly failsHang: boolean;
  /** A timeout of up to this many milliseconds holds nothing, and runs late only by an effect. */
  readonly shortTimer: number;
  readonly levelOf: (rule: RuleName, nuance?: Nuance) => Level;
}

export function resolvePolicy(options: SnapshotOptions): Policy {
  const { levels, seesSubtle, waits, failsHang, shortTimer, goesByHarm } = PRESETS[options.preset ?? 'classic'];
  // A rule that the user names applies in full, whatever the preset.
  const levelOf: Policy['levelOf'] = (rule, { isSubtle, mildest } = {}) =>
    options.rules?.[rule] ?? (isSubtle && !seesSubtle ? 'off' : (goesByHarm && mildest) || levels[rule]);
  const tracks = {
    widely: (['runs-late', 'piles-up', 'lingers', 'changes-state'] as const).some(
      (rule) => levelOf(rule, SUBTLE) !== 'off',
    ),
    promises: isReported(levelOf('lingers')) || levelOf('runs-late', { mildest: 'count' }) === 'fail',
    idlePromises: isReported(levelOf('lingers')),
    stateOfEachTest: isReported(levelOf('changes-state', SUBTLE)),
  };
  return { options, tracks, waits, shortTimer, failsHang: failsHang && levelOf('holds') === 'fail', levelOf };
}
