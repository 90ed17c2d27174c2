import { process } from '../base/builtins';
import { resolvePolicy, type Policy } from '../base/policy';
import { SNAPSHOT_OPTION_RULES, type SnapshotOptions } from '../base/probe';
import type { Filter } from '../base/resource';
import { merged, oneOf } from '../base/validate';
import { toFilter } from './filters/filter';
import { aMode, type GuardOptions, type Mode } from './options';

/** The options in force for one test or hook. */
export interface Settings {
  readonly mode: Mode;
  readonly filters: readonly Filter[];
  /** Some of the filters come from `guardLeaks()`. */
  readonly hasLocalFilters: boolean;
  readonly timeout: number | undefined;
  readonly scope: 'test' | 'file';
  readonly options: SnapshotOptions;
  readonly policy: Policy;
}

export const UNGUARDED: Settings = {
  mode: 'off',
  filters: [],
  hasLocalFilters: false,
  timeout: undefined,
  scope: 'test',
  options: {},
  policy: resolvePolicy({}),
};

function modeFromEnvironment(): Mode | undefined {
  const mode = process.env.HAVELEAKED_MODE || undefined;
  if (mode !== undefined) aMode(mode, 'HAVELEAKED_MODE');
  return mode as Mode | undefined;
}

export function isUpdating(): boolean {
  const value = process.env.HAVELEAKED_UPDATE || '0';
  oneOf('1', 'true', '0', 'false')(value, 'HAVELEAKED_UPDATE');
  return value === '1' || value === 'true';
}

export const resolveFilters = ({ ignore = [] }: GuardOptions): Filter[] =>
  ignore.map((filter, index) => toFilter(filter, `item ${index + 1} of 'ignore'`));

/** Later layers win, and filters add up. HAVELEAKED_MODE wins over all but a `guardLeaks({ mode: 'off' })`. */
export function resolveSettings(config: GuardOptions, layers: readonly GuardOptions[] = []): Settings {
  const all = [config, ...layers];
  const pick = <Key extends keyof GuardOptions>(key: Key, from: readonly GuardOptions[] = all): GuardOptions[Key] =>
    from.findLast((layer) => layer[key] !== undefined)?.[key];
  const optionKeys = Object.keys(SNAPSHOT_OPTION_RULES) as (keyof SnapshotOptions)[];
  const rules = merged(...all.map((layer) => layer.rules));
  const options = {
    ...Object.fromEntries(optionKeys.map((key) => [key, pick(key)]).filter(([, value]) => value !== undefined)),
    rules,
  } as SnapshotOptions;
  return {
    mode: pick('mode', layers) === 'off' ? 'off' : (modeFromEnvironment() ?? pick('mode') ?? 'fail'),
    filters: all.flatMap(resolveFilters),
    hasLocalFilters: layers.some(({ ignore }) => ignore?.length),
    timeout: pick('timeout'),
    scope: pick('scope') ?? 'test',
    options,
    policy: resolvePolicy(options),
  };
}

/** Which of a runner's suites are guarded, and how. */
export class SuiteSettings<Suite extends object> {
  readonly #layers = new WeakMap<Suite, GuardOptions[]>();
  #resolved = new WeakMap<Suite, Settings>();

  constructor(
    private readonly config: GuardOptions,
    private readonly parentOf: (suite: Suite) => Suite | undefined,
  ) {}

  guard(suite: Suite, options: GuardOptions): void {
    this.#layers.set(suite, [...(this.#layers.get(suite) ?? []), options]);
    this.#resolved = new WeakMap();
  }

  of(suite: Suite): Settings {
    // node:test asks for each test, and a file must not collect a guard for each.
    const parent = this.#layers.has(suite) ? undefined : this.parentOf(suite);
    if (parent) return this.of(parent);
    let settings = this.#resolved.get(suite);
    if (!settings) {
      const layers: GuardOptions[] = [];
      for (let at: Suite | undefined = suite; at; at = this.parentOf(at))
        layers.unshift(...(this.#layers.get(at) ?? []));
      settings = layers.length > 0 ? resolveSettings(this.config, layers) : UNGUARDED;
      this.#resolved.set(suite, settings);
    }
    return settings;
  }
}

/** Whether a process that cannot end is a failure. */
export function failsHang({ mode, policy }: Settings): boolean {
  return mode === 'fail' && policy.levelOf('holds something') === 'fail' && !isUpdating();
}
