import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { collectResults, RUN_FOLDER_VARIABLE } from '../guard';
import { brief, messageOf, UsageError } from '../model/errors';
import type { Explanation } from '../model/suspect';
import { makeTempFolder } from '../model/temp-folder';
import { signalGroup, spawnCommand } from '../outside/children';
import { fileByFile } from './orders';
import {
  BISECT_VARIABLE,
  keyOf,
  planFile,
  readEvents,
  type Launch,
  type Plan,
  type State,
  type TestId,
} from './protocol';

export interface RanTest extends TestId {
  readonly name: string;
  readonly worker: string;
  /** Its message, without what differs from run to run. Nothing, if it passed. */
  readonly failure: string | undefined;
}

/** One run of the command. */
export interface Trial {
  /** The tests that ran to their end, file by file in the order in which they began. */
  readonly tests: readonly RanTest[];
  readonly state: State | undefined;
  readonly explanations: readonly Explanation[];
  readonly code: number;
  /** The end of what it printed. */
  readonly output: string;
}

export class Interrupted extends Error {}

const OUTPUT_KEPT = 4000;
const GRACE = 2000;
// This file is built into dist/lib.
const PRELOAD = `--require ${JSON.stringify(join(__dirname, '../lib/bisect-preload.js'))}`;

/** Ports, process ids, times and random names. */
const steady = (message: string): string =>
  stripVTControlCharacters(message).replace(
    /\d{4}-\d\d-\d\dT[\d:.]+Z|\b[0-9a-f]{8}[0-9a-f-]*\b|\d+\.\d{3,}|\d{4,}/g,
    '#',
  );

/** Runs the user's command again and again, each time with the tests that it is told. */
export class Trials {
  count: number = 0;
  readonly #root: string = makeTempFolder('bisect');
  readonly #launches = new Map<string, Launch>();
  readonly #dispensable = new Set<string>();
  #child: ChildProcess | undefined;
  #isInterrupted: boolean = false;
  #output: string = '';

  constructor(
    private readonly command: readonly string[],
    private readonly reset: string | undefined,
    /** Whether the command prints to our own streams. */
    private isShown: boolean = false,
  ) {}

  async run(plan: Plan): Promise<Trial> {
    const folder = join(this.#root, String(++this.count));
    mkdirSync(join(folder, 'results'), { recursive: true });
    writeFileSync(planFile(folder), JSON.stringify({ ...plan, dispensable: [...this.#dispensable] }));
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
    const launches = [...new Set(plan.tests?.map(({ file }) => file))].map((file) => this.#launches.get(file));
    let code = 0;
    if (launches.length > 0 && launches.every((launch) => launch !== undefined)) {
      // `node --test` sorts its files, so their processes are started as it once started them.
      for (const { command, folder: cwd, env } of launches)
        code =
          (await this.#execute(command, {
            cwd,
            env: { ...env, ...own, NODE_TEST_CONTEXT: undefined, HAVELEAKED_IN_FILE: undefined },
          })) || code;
    } else {
      const steering = plan.tests && { NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} ${PRELOAD}` };
      code = await this.#execute(this.command, { env: { ...process.env, ...own, ...steering } });
    }
    return { ...this.#read(folder), code, output: this.#output };
  }

  /** Runs the command with no test and no output, to learn how node:test starts its files. */
  async discover(): Promise<void> {
    const { isShown } = this;
    this.isShown = false;
    await this.run({ tests: [] }).finally(() => (this.isShown = isShown));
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

  #read(folder: string): Pick<Trial, 'tests' | 'state' | 'explanations'> {
    const events = readEvents(folder);
    const endings = new Map<string, { readonly failure?: string; readonly skipped?: boolean }>();
    for (const event of events) {
      if (event.type === 'launch' && !this.#launches.has(event.launch.file))
        this.#launches.set(event.launch.file, event.launch);
      if (event.type === 'ended') endings.set(keyOf(event.test), event);
    }
    const began = events.filter((event) => event.type === 'began').sort((a, b) => a.at - b.at);
    const tests = began.flatMap(({ test, name, worker }) => {
      const ending = endings.get(keyOf(test));
      endings.delete(keyOf(test));
      return ending && !ending.skipped
        ? { ...test, name, worker, failure: ending.failure === undefined ? undefined : steady(ending.failure) }
        : [];
    });
    if (this.count === 1) for (const { file } of tests) this.#dispensable.add(file);
    for (const event of events) if (event.type === 'shared-hooks') this.#dispensable.delete(event.file);
    const { explanations } = collectResults(join(folder, 'results'));
    rmSync(folder, { recursive: true, force: true });
    return { tests: fileByFile(tests), state: events.find((event) => event.type === 'state')?.state, explanations };
  }

  /** Each command has a process group of its own, so that all that it started can be ended, and nothing else. */
  #signal(signal: NodeJS.Signals): void {
    signalGroup(this.#child?.pid, signal);
  }

  #execute([program = '', ...args]: readonly string[], options: SpawnOptions): Promise<number> {
    if (this.#isInterrupted) return Promise.reject(new Interrupted());
    const out = this.isShown ? 'inherit' : 'pipe';
    const child = (this.#child = spawnCommand(program, args, {
      ...options,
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
