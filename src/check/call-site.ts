import { sourceLines } from '../base/read-text';
import { displayPath, printable } from '../base/text';
import {
  captureStack,
  framesOf,
  isUserland,
  noteCheckers,
  parseStack,
  type Boundary,
  type Call,
  type RawStack,
} from '../track';

// Enough to get through the frames of a runner's `expect`.
const STACK_DEPTH = 40;
const LINES_AROUND = 3;
const STATEMENT = /([;{]|[\w)\]}'"`][^\S\n]*\n)\s*(await\s+)?$/;
const RETURNED = /(\breturn|=>)\s*(await\s+)?$/;

/** By call, the source before the function's name and from it on. */
const excerpts = new WeakMap<Call, readonly [before: string, after: string]>();

/** Where the project called one of our functions. Nothing is read until it is asked for. */
export class CallSite {
  #stack: RawStack | undefined;
  #calls: readonly Call[] = [];

  constructor(
    readonly name: string,
    boundary: Boundary,
  ) {
    this.#stack = captureStack(STACK_DEPTH, boundary);
  }

  /** The frames outside Node, innermost first. */
  get #all(): readonly Call[] {
    if (this.#stack) this.#calls = parseStack(this.#stack).filter(isUserland);
    this.#stack = undefined;
    return this.#calls;
  }

  /** The project's frames. */
  get calls(): readonly Call[] {
    return this.#all.filter(({ role }) => role === 'project');
  }

  /** Says that the functions on this stack wait for a check, so that their promises are no leaks. */
  excuseCallers(): void {
    noteCheckers(this.#all);
  }

  /** `Hook` or `Test`, if Mocha's call of one is on the stack. */
  calledByMocha(): string | undefined {
    return this.#all.find((call) => call.package === 'mocha' && /^(Hook|Test)$/.test(call.className ?? ''))?.className;
  }

  /** As in `verifyNoLeaks() at a.test.js:7`. */
  describe(): string {
    const [frame] = framesOf(this.calls.slice(0, 1));
    return `${this.name}()${frame ? ` at ${printable(displayPath(frame.file))}:${frame.line}` : ''}`;
  }

  /** Whether the source just before the function's name fits the pattern. It does not where the source cannot be read. */
  follows(pattern: RegExp): boolean {
    return pattern.test(this.#excerpt()[0]);
  }

  /** Whether the project keeps nothing of the expression: it is a statement, or a hook or test returns it to the runner. */
  isDropped(): boolean {
    const isHookOrTest = this.calls.length === 1 && this.#all.length > 1;
    const isLast = this.follows(STATEMENT) || (isHookOrTest && this.follows(RETURNED));
    return isLast && !/^[^;]*\.then\(/.test(this.#excerpt()[1]);
  }

  #excerpt(): readonly [string, string] {
    const [call] = this.calls;
    if (call && !excerpts.has(call)) excerpts.set(call, this.#read(call));
    return (call && excerpts.get(call)) ?? ['', ''];
  }

  #read(call: Call): [string, string] {
    const [{ file, line, column } = call] = framesOf([call]);
    const lines = [';', ...sourceLines(file)];
    const text = lines[line] ?? '';
    // A compiler may move the column a little.
    const distance = (index: number): number => Math.abs(index + 1 - column);
    const [start] = [...text.matchAll(new RegExp(String.raw`\b${this.name}\(`, 'g'))]
      .map(({ index }) => index)
      .sort((a, b) => distance(a) - distance(b));
    if (start === undefined) return ['', ''];
    const earlier = lines.slice(Math.max(0, line - LINES_AROUND), line).map((other) => other.replace(/\/\/.*/, ''));
    return [
      [...earlier, text.slice(0, start).replace(/[\w$]+\.$/, '')].join('\n'),
      [text.slice(start), ...lines.slice(line + 1, line + LINES_AROUND)].join('\n'),
    ];
  }
}
