import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../model/errors';
import type { Resource } from '../model/resource';
import { RUN_VARIABLE } from '../model/run-id';
import { count } from '../model/text';
import { tallyLeaks } from '../report/summary';
import { enabledProbes, type NamedProbe } from '../snapshot/look';
import { runAsDetector } from '../tracking/context';
import { EVERYTHING } from '../tracking/ledger';
import { Baselines, type Baseline } from './baselines';
import { check, resourcesOf } from './check';
import type { LoadedConfig } from './config';
import { GuardedScope } from './guarded-scope';
import { KnownLeaks } from './known-leaks';
import { publish } from './publish';
import { collectResults, RUN_FOLDER_VARIABLE, type Results } from './results';
import { isUpdating, resolveSettings, type Settings } from './settings';

export interface RunResult {
  readonly outcome: 'clean' | 'leaked' | 'unchecked';
  /** What the end of the run found, and what tests had answered for that is still there. */
  readonly left: readonly Resource[];
}

export interface RunOptions {
  /** Probes to run besides the shared ones that the config turns on. */
  readonly probes?: readonly NamedProbe[];
  /** A baseline from an earlier process. */
  readonly baseline?: Baseline;
  readonly id?: string;
  readonly onWaiting?: (leaks: readonly Resource[], waited: number) => void;
}

/** A whole run: it collects the workers' results, judges what none of them could be blamed for, and sums up. */
export class Run {
  readonly #folder: string = mkdtempSync(join(tmpdir(), 'haveleaked-run-'));
  readonly #outerEnvironment: [string, string | undefined][] = [RUN_VARIABLE, RUN_FOLDER_VARIABLE].map((name) => [
    name,
    process.env[name],
  ]);

  private constructor(
    readonly id: string,
    private readonly config: LoadedConfig,
    private readonly settings: Settings,
    private readonly probes: readonly NamedProbe[],
    readonly baseline: Baseline,
    private readonly known: KnownLeaks,
    private readonly onWaiting: RunOptions['onWaiting'],
  ) {
    process.env[RUN_VARIABLE] = id;
    process.env[RUN_FOLDER_VARIABLE] = this.#folder;
  }

  static begin(config: LoadedConfig, { probes: extra = [], baseline, id, onWaiting }: RunOptions = {}): Promise<Run> {
    return runAsDetector(async () => {
      const settings = resolveSettings(config);
      const known = new KnownLeaks(config.knownLeaks, isUpdating());
      const probes = [...extra, ...enabledProbes(settings.options).filter(({ plugin }) => plugin.shared)];
      const seen = baseline ?? (await new Baselines().takeWith(probes, settings.options));
      return new Run(id ?? randomBytes(8).toString('hex'), config, settings, probes, seen, known, onWaiting);
    });
  }

  /** Ends a run without a verdict. */
  discard(): void {
    rmSync(this.#folder, { recursive: true, force: true });
    for (const [name, value] of this.#outerEnvironment) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }

  end(): Promise<RunResult> {
    return runAsDetector(async () => {
      const results = collectResults(this.#folder);
      const left = await this.#judge(results).catch((error: unknown) => {
        results.errors.push({ message: messageOf(error), fails: this.settings.mode === 'fail' });
        return undefined;
      });
      this.discard();
      const subjects = left
        ? this.probes.map(({ name, plugin }) => plugin.subject?.(this.settings.options) ?? name)
        : [];
      const checked = [
        ...(results.tests > 0 || this.probes.length === 0 ? [count(results.tests, 'test')] : []),
        ...subjects,
      ];
      publish(
        { ...results, checked, errors: [...new Set(results.errors.map(({ message }) => message))].sort() },
        this.config.report,
      );
      const outcome: RunResult['outcome'] = results.errors.some(({ fails }) => fails)
        ? 'unchecked'
        : results.leaks.some(({ fails }) => fails)
          ? 'leaked'
          : 'clean';
      return { outcome, left: left ?? [] };
    });
  }

  async #judge(results: Results): Promise<Resource[]> {
    const { settings, known } = this;
    const scope = new GuardedScope('file', {}, this, settings);
    const answered = new Set(results.answered);
    const { found, fresh, notes, unblamed } = await check({
      probes: this.probes,
      baseline: this.baseline,
      request: {
        options: settings.options,
        selection: EVERYTHING,
        thorough: true,
        baselineSerial: 0,
        isKnown: () => false,
      },
      timeout: settings.timeout,
      prepare: () => {},
      blame: ({ id }) => (answered.has(id) ? undefined : scope),
      withoutKnown: (leaks) => known.withoutKnown(leaks),
      onWaiting: this.onWaiting,
    });
    known.noteFound(resourcesOf(found));
    results.notes.push(...notes);
    if (isUpdating()) {
      results.known += await known.update({ run: true });
    } else {
      results.known += found.length - fresh.length;
      results.stale.push(...known.stale({ run: true }));
      results.leaks.push(...tallyLeaks(resourcesOf(fresh), settings.mode === 'fail'));
    }
    const reported = new Set(results.reported);
    return [...resourcesOf(fresh), ...unblamed.filter(({ id }) => reported.has(id))];
  }
}
