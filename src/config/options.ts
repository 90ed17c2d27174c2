import { UsageError } from '../base/errors';
import { SNAPSHOT_OPTION_RULES, type SnapshotOptions } from '../base/probe';
import { aBoolean, aDuration, aText, listOf, oneOf, rule, shape, type Rule } from '../base/validate';
import { toFilter, type FilterLike } from './filters/filter';

/** `fail` fails the test that leaked, `warn` only reports, and `off` does not look. */
export type Mode = 'fail' | 'warn' | 'off';

/** What `guardLeaks()` and the config file take. */
export interface GuardOptions extends SnapshotOptions {
  /** Default: `fail`. */
  readonly mode?: Mode | undefined;
  /** Filters for what is no leak. Those of nested guards add up. */
  readonly ignore?: readonly FilterLike[] | undefined;
  /** Milliseconds that leaks get to go away. Default: 1000. */
  readonly timeout?: number | undefined;
  /** `file` puts off all judging until after the last `afterAll`. Default: `test`. */
  readonly scope?: 'test' | 'file' | undefined;
}

/** Where the summary of a whole run goes, besides the terminal. */
export interface ReportTargets {
  /** The path of a JSON file. */
  readonly json?: string | undefined;
  /** The path of a JUnit XML file. */
  readonly junit?: string | undefined;
  /** The path of an HTML page. */
  readonly html?: string | undefined;
  /** Print GitHub Actions annotations. */
  readonly github?: boolean | undefined;
}

/** The contents of `haveleaked.config.*`. Paths are relative to that file. */
export interface Config extends GuardOptions {
  /** Plugin files, or folders of them. */
  readonly plugins?: readonly string[] | undefined;
  /** The known-leaks file. Default: `haveleaked.known.json`. */
  readonly knownLeaks?: string | undefined;
  readonly report?: ReportTargets | undefined;
  /** How many promises in a row get a stack. It applies where a pending promise can fail a test. Default: 2000. */
  readonly stackBudget?: number | undefined;
}

export const aMode: Rule = oneOf('fail', 'warn', 'off');

const GUARD_RULES: Readonly<Record<string, Rule>> = {
  mode: aMode,
  ignore: listOf((filter, name) => toFilter(filter, name)),
  timeout: aDuration,
  scope: oneOf('test', 'file'),
  ...SNAPSHOT_OPTION_RULES,
};

/** Refuses a bad call of `guardLeaks()`. `hasStarted` says that the tests are already running. */
export function checkGuardCall(options: GuardOptions, hasStarted: boolean = false): void {
  shape(GUARD_RULES)(options, 'the options of guardLeaks()');
  if (hasStarted)
    throw new UsageError('guardLeaks() belongs at the top of a file or in a describe block, not in a test or hook');
}

export const aConfig: Rule = shape({
  ...GUARD_RULES,
  plugins: listOf(aText),
  $schema: aText,
  knownLeaks: aText,
  report: shape({ json: aText, junit: aText, html: aText, github: aBoolean }),
  stackBudget: rule('a number from 0, or Infinity', (value) => typeof value === 'number' && value >= 0),
});

/**
 * Types the default export of `haveleaked.config.ts`.
 *
 *     export default defineConfig({ ignore: [ignoringPackage('pg-pool')] });
 */
export function defineConfig(config: Config): Config {
  return config;
}
