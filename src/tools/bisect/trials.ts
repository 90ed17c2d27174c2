import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brief, Interrupted, messageOf, UsageError } from '../../base/errors';
import type { Explanation } from '../../base/suspect';
import { signalGroup, spawnCommand } from '../../base/system/children';
import { makeTempFolder } from '../../base/temp-folder';
import { displayPath, printable } from '../../base/text';
import { collectResults, RUN_FOLDER_VARIABLE } from '../../guard';
import { groupBy } from '../../report/group';
import { fileByFile } from './orders';
import { BISECT_VARIABLE, keyOf, planFile, readEvents, type Plan, type State, type TestId } from './protocol';

export interface RanTest extends TestId {
  readonly name: string;
  readonly worker: string;
  /** What tells its failure from another. Nothing, if it passed. */
  readonly failure: string | undefined;
}

/** One run of the command. */
export interface Trial {
  /** The tests that ran to their end, file by file in the order in which they began. */
  readonly tests: readonly RanTest[];
  /** One of them ran more than once, as in two projects. */
  readonly hasRepeats: boolean;
  /** Known only of a planned run. */
  readonly projects: readonly string[];
  /** The runners that loaded the guard, once for each time that one was called. */
  readonly runners: readonly string[];
  readonly state: State | undefined;
  readonly usesDatabase: boolean;
  readonly explanations: readonly Explanation[];
  readonly code: number;
  /** The end of what it printed. */
  readonly output: string;
}

export class OtherRun extends UsageError {}

function departureOf(
  { tests, hasRepeats, projects }: Trial,
  planned: readonly TestId[],
  mayFallShort: boolean,
): string | undefined {
  const titleOf = (test: TestId): string => keyOf({ ...test, file: displayPath(test.file) });
  const [wanted, ran] = [new Set(planned.map(titleOf)), new Set(tests.map(titleOf))];
  const [extra, missing] = [[...ran].find((key) => !wanted.has(key)), [...wanted].find((key) => !ran.has(key))];
  const order = [...ran];
  const early = [...wanted].filter((key) => ran.has(key)).find((key, index) => key !== order[index]);
  if (hasRepeats)
    return `a test ran more than once${projects.length > 1 ? `; end each position with one of @${projects.join(', @')}` : ''}`;
  if (extra) return `it also ran ${extra}`;
  if (missing && !mayFallShort)
    return `no guarded test ran at ${missing}; has the file changed, or does the test skip itself?`;
  return (
    early &&
    `${early} ran after a test that it should have come before. The command may set NODE_OPTIONS, or the runner an order, by itself`
  );
}

const OUTPUT_KEPT = 4000;
const GRACE = 2000;
// This file is built into dist/lib.
const PRELOAD = `--require ${JSON.stringify(join(__dirname, '../lib/bisect-preload.js'))}`;

const EXITED = 'its process ended';

/** Runs the user's command again and again, each time with the tests that it is told. */
export class Trials {
  count: number = 0;
  /** The project that planned runs keep to. */
  project: string | undefined;
  readonly #root: string = makeTempFolder('bisect');

  readonly #dispensable = new Set<string>();
  #child: ChildProcess | undefined;
  #isInterrupted: boolean = false;
  #output: string = '';

  constructor(
    private readonly command: readonly string[],
    private readonly reset: string | undefined,
    /** `isShown` has the command print to our own streams. */
    private readonly options: { readonly isShown?: boolean; readonly cwd?: string } = {},
  ) {}

  async run(plan: Plan): Promise<Trial> {
    const folder = join(this.#root, String(++this.count));
    mkdirSync(join(folder, 'results'), { recursive: true });
    writeFileSync(
      planFile(folder),
      JSON.stringify({ ...plan, project: this.project, dispensable: [...this.#dispensable] }),
    );
    this.#output = '';
    if (this.reset && (await this.#execute([this.reset], { shell: true })) !== 0)
      throw new UsageError(`the reset command failed:\n${this.#output.trim()}`);
    // In warn mode no leak fails a test, and with a folder of our own the run writes no report.
    const own = {
      [BISECT_VARIABLE]: folder,
      [RUN_FOLDER_VARIABLE]: join(folder, 'results'),
      HAVELEAKED_MODE: 'warn',
      HAVELEAKED_UPDATE: '0',
    };
    const steering = plan.tests && { NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} ${PRELOAD}` };
    const code = await this.#execute(this.command, { env: { ...process.env, ...own, ...steering } });
    return { ...this.#read(folder), code, output: this.#output };
  }

  /** Runs just these tests, and stops if the run was another. With `mayFallShort`, a failure may keep some from running. */
  async runExactly(plan: Plan & Required<Pick<Plan, 'tests'>>, mayFallShort: boolean = false): Promise<Trial> {
    const trial = await this.run(plan);
    const problem = departureOf(trial, plan.tests, mayFallShort && trial.code !== 0);
    if (problem)
      throw new OtherRun(
        printable(`the command did not run what was planned, so nothing can be concluded: ${problem}`),
      );
    return trial;
  }

  /** Ends the run that is under way, and lets no other begin. */
  interrupt(): void {
    this.#isInterrupted = true;
    this.#signal('SIGINT');
    setTimeout(() => this.#signal('SIGKILL'), GRACE).unref();
  }

  discard(): void {
    rmSync(this.#root, { recursive: true, force: true });
  }

  #read(folder: string): Omit<Trial, 'code' | 'output'> {
    const events = readEvents(folder);
    const endings = new Map<string, { readonly failure?: string; readonly skipped?: boolean }>();
    for (const event of events) if (event.type === 'ended') endings.set(keyOf(event.test), event);
    const loads = events.filter((event) => event.type === 'loaded');
    const began = events.filter((event) => event.type === 'began').sort((a, b) => a.at - b.at);
    // A test that is tried again begins again.
    const starts = groupBy(began, ({ test }) => keyOf(test));
    const tests = starts.flatMap(([{ test, name, worker }]) => {
      const { failure, skipped } = endings.get(keyOf(test)) ?? { failure: EXITED };
      return skipped ? [] : { ...test, name, worker, failure };
    });
    if (this.count === 1) for (const { file } of tests) this.#dispensable.add(file);
    for (const event of events) if (event.type === 'shared-hooks') this.#dispensable.delete(event.file);
    const { explanations } = collectResults(join(folder, 'results'));
    rmSync(folder, { recursive: true, force: true });
    return {
      tests: fileByFile(tests),
      hasRepeats: starts.some((all) => all.some(({ sitting }) => sitting !== all[0].sitting)),
      projects: events.flatMap((event) => (event.type === 'projects' ? event.names : [])),
      runners: groupBy(loads, ({ runner, pid }) => `${runner} ${pid}`).map(([{ runner }]) => runner),
      state: events.find((event) => event.type === 'state')?.state,
      usesDatabase: events.some(({ type }) => type === 'database'),
      explanations,
    };
  }

  /** Each command has a process group of its own, so that all that it started can be ended, and nothing else. */
  #signal(signal: NodeJS.Signals): void {
    signalGroup(this.#child?.pid, signal);
  }

  #execute([program = '', ...args]: readonly string[], options: SpawnOptions): Promise<number> {
    if (this.#isInterrupted) return Promise.reject(new Interrupted());
    const out = this.options.isShown ? 'inherit' : 'pipe';
    const child = (this.#child = spawnCommand(program, args, {
      ...options,
      cwd: this.options.cwd,
      detached: process.platform !== 'win32',
      stdio: ['ignore', out, out],
    }));
    for (const stream of [child.stdout, child.stderr])
      stream
        ?.setEncoding('utf8')
        .on('data', (text: string) => (this.#output = (this.#output + text).slice(-OUTPUT_KEPT)));
    return new Promise((resolve, reject) => {
      child.on('error', (error) => reject(new UsageError(`cannot run ${brief(program)}: ${messageOf(error)}`)));
      child.on('exit', (code) => {
        if (this.#isInterrupted) this.#signal('SIGKILL');
        this.#child = undefined;
        // What a test has left running may hold the pipes open.
        setImmediate(() => {
          for (const stream of [child.stdout, child.stderr]) stream?.destroy();
          return this.#isInterrupted ? reject(new Interrupted()) : resolve(code ?? 1);
        });
      });
    });
  }
}
