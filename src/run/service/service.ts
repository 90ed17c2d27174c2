import type { ChildProcess } from 'node:child_process';
import type { Readable } from 'node:stream';
import { existsSync, join, JSON, readdirSync, readFileSync, rmSync } from '../../base/builtins';
import { signalGroup, spawnCommand } from '../../base/system/children';
import { ProcessScanner, type Descendant } from '../../base/system/process-scanner';
import type { ProcessTable } from '../../base/system/processes';
import { makeTempFolder } from '../../base/temp-folder';
import { printable } from '../../base/text';
import { after, now, onExit, patchMethod, sleep, type Undo } from '../../track';
import {
  askForReports,
  reportFileOf,
  signalIfAlive,
  TRACKED_FILE,
  WHY_VARIABLE,
  withInstructions,
  type ServiceReport,
  type WhyInstructions,
} from './protocol';

const KEPT_OUTPUT = 2000;
const MOST_UNREAD = 1 << 20;
const SCAN_EVERY = 200;
const TIME_TO_ANSWER = 5000;

/** Looks until `isDone`, for at most `limit` milliseconds. */
export async function waitUntil(isDone: () => boolean, limit: number): Promise<boolean> {
  for (const end = now() + limit; !isDone(); await sleep(20)) if (now() >= end) return false;
  return true;
}

/** A command that runs with tracking in each of its Node processes, and all that it starts. */
export class Service {
  readonly child: ChildProcess;
  /** It resolves with how the command has ended, and never rejects. */
  readonly ended: Promise<string>;
  hasEnded: boolean = false;
  readonly #instructions: WhyInstructions;
  readonly #scanner: ProcessScanner<true>;
  readonly #stopWatchingExit: Undo;
  #cancelScan: Undo = () => {};
  #output: string = '';

  constructor(
    [program = '', ...args]: readonly string[],
    {
      cwd,
      env,
      signal,
    }: { readonly cwd: string | undefined; readonly env: NodeJS.ProcessEnv; readonly signal: NodeJS.Signals },
    private readonly table: ProcessTable,
  ) {
    const folder = makeTempFolder('shutdown');
    // Nothing else uses this signal, and it ends no process.
    this.#instructions = { folder, signal: 'SIGURG', stopSignal: signal };
    this.#scanner = new ProcessScanner(table, ({ pid }) => {
      const instructions = pid === this.child.pid && !this.hasEnded ? folder : table.variable(pid, WHY_VARIABLE);
      return instructions === undefined ? undefined : instructions?.includes(folder) || null;
    });
    this.child = spawnCommand(program, args, { cwd, env: withInstructions(env, this.#instructions), detached: true });
    this.ended = new Promise<string>((resolve) => {
      this.child.on('error', ({ message }) => resolve(`could not be started (${message})`));
      this.child.on('exit', (code, cause) => resolve(cause ? `was ended by ${cause}` : `exited with code ${code}`));
    }).finally(() => (this.hasEnded = true));
    for (const stream of [this.child.stdout, this.child.stderr]) if (stream) this.#keepFlowing(stream);
    this.#stopWatchingExit = onExit(() => this.#kill());
    this.#scanLater();
  }

  /** A reader that comes late still gets what was written, and one that never comes does not block the service. */
  #keepFlowing(stream: Readable): void {
    patchMethod('output of a service', stream, 'push', (push, receiver, [chunk]) => {
      if (chunk)
        this.#output = (this.#output + (chunk as Buffer).subarray(-KEPT_OUTPUT).toString()).slice(-KEPT_OUTPUT);
      if (stream.readableLength < MOST_UNREAD || !chunk) push.call(receiver, chunk);
      return true;
    });
  }

  // One that has an environment of its own is known only while its parent lives.
  #scanLater(): void {
    this.#cancelScan = after(SCAN_EVERY, () => (this.processes(), this.#scanLater()));
  }

  get endOfOutput(): string {
    const lines = this.#output.trimEnd().split(/\r?\n/).slice(-15);
    return this.#output.trim()
      ? `The end of its output:\n${lines.map((line) => `  ${printable(line)}`).join('\n')}`
      : 'It printed nothing.';
  }

  get isTracked(): boolean {
    return existsSync(join(this.#instructions.folder, TRACKED_FILE));
  }

  /** The pids of the tracked programs that are running. */
  trackedPids(): number[] {
    const tracked = readFileSync(join(this.#instructions.folder, TRACKED_FILE), 'utf8').split('\n').map(Number);
    return this.processes().flatMap(({ pid }) => (tracked.includes(pid) ? pid : []));
  }

  /** Those that are running. */
  processes(): Descendant<true>[] {
    return this.#scanner.scan();
  }

  /** By pid, what each has said as it ended. Those that are still running are asked. */
  async reports(): Promise<Map<number, ServiceReport>> {
    const { folder } = this.#instructions;
    const asked = askForReports(this.#instructions, this.table);
    await waitUntil(() => asked.every((pid) => existsSync(reportFileOf(folder, pid))), TIME_TO_ANSWER);
    const pids = readdirSync(folder)
      .filter((name) => name.endsWith('.json'))
      .map((name) => parseInt(name));
    return new Map(
      pids.map((pid) => [pid, JSON.parse(readFileSync(reportFileOf(folder, pid), 'utf8')) as ServiceReport]),
    );
  }

  #kill(): boolean {
    const left = this.processes();
    // While a group has a member, its number cannot be another process's.
    if (!this.hasEnded || left.length > 0) signalGroup(this.child.pid, 'SIGKILL');
    for (const { pid } of left) signalIfAlive(pid, 'SIGKILL');
    return left.length === 0;
  }

  /** Ends all of it. */
  async destroy(): Promise<void> {
    this.#cancelScan();
    await waitUntil(() => this.#kill(), TIME_TO_ANSWER);
    await this.ended;
    for (const stream of this.child.stdio) stream?.destroy();
    this.#stopWatchingExit();
    rmSync(this.#instructions.folder, { recursive: true, force: true });
  }
}
