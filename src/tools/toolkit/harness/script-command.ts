import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { JSON, process } from '../../../base/builtins';
import { codeOf, messageOf, UsageError } from '../../../base/errors';
import { printable, seconds } from '../../../base/text';
import { aCount, aDuration, aString, shape } from '../../../base/validate';
import { after, now, sleep } from '../../../track';
import { JsonStream } from './json-stream';

export interface DecodeOptions {
  /** Milliseconds to wait for the value. Default: 10,000. */
  readonly timeout?: number | undefined;
  /** The most characters that it may have. Default: 1,048,576. */
  readonly maxLength?: number | undefined;
}

const CLOSE_WAIT = 2000;
const DEFAULT_MAX_LENGTH = 2 ** 20;
const QUOTED_LENGTH = 2000;
const decodeOptions = shape({ timeout: aDuration, maxLength: aCount });

function quote(label: string, text: string): string {
  const shown =
    text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH / 2)}\n…\n${text.slice(-QUOTED_LENGTH / 2)}` : text;
  return text.trim() === ''
    ? `${label}: (nothing)`
    : [
        `${label}:`,
        ...shown
          .trim()
          .split('\n')
          .map((line) => `  ${printable(line)}`),
      ].join('\n');
}

/** A running script, in a process group of its own. */
export class ScriptCommand implements AsyncDisposable {
  readonly #output = new JsonStream();
  readonly #exited: Promise<void>;
  #errors: string = '';
  #outputEnded: boolean = false;
  #ending: string | undefined;
  #maxLength: number = DEFAULT_MAX_LENGTH;
  #wake: (() => void) | undefined;
  #lastDecode: Promise<unknown> = Promise.resolve();
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(
    private readonly name: string,
    private readonly child: ChildProcessWithoutNullStreams,
  ) {
    // A script may end without reading.
    child.stdin.on('error', () => {});
    child.stderr
      .setEncoding('utf8')
      .on('data', (text: string) => (this.#errors = (this.#errors + text).slice(-DEFAULT_MAX_LENGTH)));
    child.stdout.setEncoding('utf8').on('close', () => this.#changed(() => (this.#outputEnded = true)));
    child.stdout.on('data', (text: string) => {
      this.#changed(() => this.#output.append(text));
      if (!this.#closing && this.#output.unread.length > this.#maxLength) child.stdout.pause();
    });
    this.#exited = new Promise((resolve) => {
      const end = (how: string): void => resolve(this.#changed(() => (this.#ending ??= how)));
      child.on('error', (error) => end(`could not start (${messageOf(error)})`));
      child.on('exit', (code, signal) => end(signal ? `was ended by ${signal}` : `exited with ${code}`));
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** The next JSON value of the script's output. A failure quotes what was read, and standard error. */
  decode<T = unknown>(options: DecodeOptions = {}): Promise<T> {
    decodeOptions(options, 'the options of decode()');
    const decoding = this.#lastDecode.then(() => this.#decode(options) as Promise<T>);
    this.#lastDecode = decoding.catch(() => {});
    return decoding;
  }

  /** Sends a newline, for the script's `read`. */
  proceed(): void {
    this.tell('');
  }

  /** Sends a line of text. */
  tell(text: string): void {
    aString(text, 'the argument of tell()');
    if (this.#closing) throw new UsageError(`the script ${printable(this.name)} is closed`);
    this.child.stdin.write(`${text}\n`);
  }

  /** Sends a newline and closes the input. What is left of the process group after 2 s is killed. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #changed(change: () => unknown): void {
    change();
    this.#wake?.();
  }

  async #nextChange(limit: number): Promise<void> {
    let cancel!: () => void;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      cancel = after(limit, resolve);
    });
    cancel();
  }

  async #decode({ timeout = 10_000, maxLength = DEFAULT_MAX_LENGTH }: DecodeOptions): Promise<unknown> {
    this.#maxLength = maxLength;
    for (const deadline = now() + timeout; ; await this.#nextChange(deadline - now())) {
      const text = this.#output.take(this.#outputEnded);
      const read = text ?? this.#output.unread;
      if (read.length > maxLength)
        throw await this.#failure(`wrote a value of more than ${maxLength} characters`, read);
      try {
        if (text !== undefined) return JSON.parse(text);
      } catch (error) {
        throw await this.#failure(`wrote something that is not JSON (${messageOf(error)})`, read + this.#output.unread);
      }
      if (this.#outputEnded) throw await this.#failure('ended its output without a complete JSON value', read);
      if (now() >= deadline) throw await this.#failure(`wrote no complete JSON value in ${seconds(timeout)}`, read);
      this.child.stdout.resume();
    }
  }

  async #failure(problem: string, read: string): Promise<Error> {
    // Standard error and the exit come through other channels, and may be a moment behind.
    for (let turn = 0; turn < (this.#outputEnded ? 50 : 2) && !(this.#ending && this.child.stderr.closed); turn++)
      await sleep(10);
    const heading = printable(`the script ${this.name} ${problem}${this.#ending ? `; it ${this.#ending}` : ''}`);
    return new Error([heading, quote('output', read), quote('stderr', this.#errors)].join('\n'));
  }

  #signalGroup(signal: 'SIGKILL' | 0): boolean {
    try {
      return this.child.pid !== undefined && process.kill(-this.child.pid, signal);
    } catch (error) {
      if (codeOf(error) === 'ESRCH' || codeOf(error) === 'EPERM') return false;
      throw error;
    }
  }

  async #close(): Promise<void> {
    const { stdin, stdout, stderr } = this.child;
    stdin.end('\n');
    stdout.resume();
    for (const deadline = now() + CLOSE_WAIT; now() < deadline && (!this.#ending || this.#signalGroup(0));)
      await sleep(5);
    this.#signalGroup('SIGKILL');
    await this.#exited;
    // A process that left the group may hold the pipes open.
    for (let turn = 0; turn < 10 && !this.#outputEnded; turn++) await sleep(5);
    for (const stream of [stdin, stdout, stderr]) stream.destroy();
  }
}
