import type { EngineOptions } from '../../../base/container';
import { CheckError, codeOf, messageOf } from '../../../base/errors';
import { shownAddress } from '../../../base/secrets';
import { printable } from '../../../base/text';
import { withDeadline } from '../../../track';
import type { Location } from './discover';
import { DEFAULT_REQUEST_TIMEOUT, type Engine } from './engine';
import { ContainerdEngine } from './engines/containerd';
import { CriEngine } from './engines/cri';
import { DockerEngine } from './engines/docker';

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such socket',
  ECONNREFUSED: 'nothing is listening there',
  EACCES: 'permission denied',
  ECONNRESET: 'the connection was lost',
  EPIPE: 'the connection was lost',
};

/** Loads the adapter, and its client library with it. It connects on first use. */
export function openEngine(location: Location, { namespaces }: EngineOptions): Engine {
  try {
    if (location.type === 'containerd') return new ContainerdEngine(location, namespaces);
    if (location.type === 'cri') return new CriEngine(location);
    return new DockerEngine(location);
  } catch (error) {
    throw engineFailure(location, error);
  }
}

export function engineFailure({ type, endpoint }: Pick<Engine, 'type' | 'endpoint'>, error: unknown): CheckError {
  if (error instanceof CheckError) return error;
  const message = messageOf(error);
  const code = codeOf(error) ?? /\bE[A-Z]{4,}\b/.exec(message)?.[0] ?? '';
  return new CheckError(
    printable(`the ${type} engine at ${shownAddress(endpoint)}: ${REASONS[code] ?? message.trim()}`),
    { cause: error },
  );
}

/** One bounded exchange with an engine. A failure names the endpoint. */
export async function ask<T>(
  engine: Engine,
  { requestTimeout = DEFAULT_REQUEST_TIMEOUT }: EngineOptions,
  work: (signal: AbortSignal) => Promise<T>,
  outer?: AbortSignal,
): Promise<T> {
  try {
    return await withDeadline(requestTimeout, work, outer);
  } catch (error) {
    throw engineFailure(engine, error);
  }
}
