import type { Frame } from '../../base/resource';
import type { SimpleCommand } from '../../base/shell';
import { beforeCalls, callsBehind, framesOf, safely, type Scope, type Trace } from '../../track';

// Containers and namespaces are made by other processes, so this thread only has evidence of who asked for them.

export interface Evidence {
  readonly scope: Scope | undefined;
  readonly trace: Trace;
  /** Of a call or a command, in milliseconds since 1970. */
  readonly began?: number;
}

/** One HTTP request that was answered with success. */
export interface ApiCall extends Evidence {
  readonly method: string;
  readonly path: string;
  /** Where it was sent, as a URL, if that can be told. */
  readonly endpoint: string | undefined;
  /** The start of the response. */
  body: string;
}

/** A command line that this thread ran, or is running. */
export interface Command extends Evidence {
  readonly parts: readonly SimpleCommand[];
  readonly folder: string;
  /** The start of its standard output, where that went to a pipe. */
  body: string;
  hasFailed(): boolean;
  isOver(): boolean;
  /** When it was first seen to be over. */
  ended?: number;
}

const MOST_KEPT = 10_000;
// A Kubernetes object's uid may come after all its annotations.
export const BODY_LIMIT = 128 * 1024;
const listeners = new Set<(evidence: ApiCall | Command) => void>();
const provers = new Set<(evidence: ApiCall | Command) => string[]>();
let kept: (ApiCall | Command)[] = [];

/** Oldest first. */
export const recentEvidence = (): readonly (ApiCall | Command)[] => kept;
export const recentApiCalls = (): ApiCall[] => kept.filter((evidence) => 'path' in evidence);
export const recentCommands = (): Command[] => kept.filter((evidence) => 'parts' in evidence);
export const successfulCommands = (): Command[] => recentCommands().filter((command) => !command.hasFailed());

/** Has `listener` told of a call or command as it begins, and whenever more of its answer has come. */
export const whenAnswered = (listener: (evidence: ApiCall | Command) => void): void => void listeners.add(listener);

export const noteAnswer = (evidence: ApiCall | Command): void =>
  safely(() => listeners.forEach((listener) => listener(evidence)));

export function keepEvidence(evidence: ApiCall | Command): void {
  if (kept.push(evidence) > MOST_KEPT) kept.shift();
  noteAnswer(evidence);
}

/** That of `lasting`, a global set-up, is needed at the end of the run. */
export function forgetEvidence(lasting: Scope | undefined): void {
  kept = kept.filter(({ scope }) => scope && scope === lasting);
}

/** For a kind that can read, from an answer, the ids of what was made. */
export const addProver = (prover: (evidence: ApiCall | Command) => string[]): void => void provers.add(prover);

export const provenIds = (evidence: ApiCall | Command): string[] => [...provers].flatMap((prover) => prover(evidence));

export function keepBody(evidence: ApiCall | Command | undefined, chunk: unknown): void {
  if (!evidence || !(chunk instanceof Uint8Array) || evidence.body.length >= BODY_LIMIT) return;
  evidence.body += Buffer.from(chunk.subarray(0, BODY_LIMIT)).toString();
  noteAnswer(evidence);
}

/** Copies what goes into a stream. Listening for its data would start it flowing. */
export function tap(stream: object, evidence: ApiCall | Command): void {
  beforeCalls('answer of an engine', stream, 'push', (_, [chunk]) => keepBody(evidence, chunk));
}

/** For each id that an engine gave this thread in an answer, the calls that asked. */
export const originsOfToldIds = (): Record<string, Frame[]> =>
  Object.fromEntries(
    kept
      .toReversed()
      .flatMap(({ body, trace }) =>
        (body.match(/\b[0-9a-f]{64}\b/g) ?? []).map((id) => [id, framesOf(callsBehind(trace))]),
      ),
  );
