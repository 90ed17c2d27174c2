import { createRequire } from 'node:module';
import type { EngineOptions } from '../model/container';
import { CheckError, codeOf, messageOf } from '../model/errors';
import { printable } from '../model/text';
import { aDuration, aText, listOf, oneOf, type Rule } from '../model/validate';
import { withDeadline } from '../tracking/deadline';
import type { Location } from './discover';
import type { Engine } from './engine';
import type * as Containerd from './engines/containerd';
import type * as Cri from './engines/cri';
import type * as Docker from './engines/docker';

export const DEFAULT_REQUEST_TIMEOUT = 10_000;

export const ENGINE_OPTION_RULES: Readonly<Record<string, Rule>> = {
  engine: oneOf('docker', 'podman', 'containerd', 'cri'),
  endpoint: aText,
  namespaces: listOf(aText),
  requestTimeout: aDuration,
};

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such socket',
  ECONNREFUSED: 'nothing is listening there',
  EACCES: 'permission denied',
  ECONNRESET: 'the connection was lost',
  EPIPE: 'the connection was lost',
};

/** Loads the adapter, and its client library with it. It connects on first use. */
export function openEngine(location: Location, { namespaces }: EngineOptions): Engine {
  const load = createRequire(__filename);
  try {
    if (location.type === 'containerd')
      return new (load('./engines/containerd.js') as typeof Containerd).ContainerdEngine(location, namespaces);
    if (location.type === 'cri') return new (load('./engines/cri.js') as typeof Cri).CriEngine(location);
    return new (load('./engines/docker.js') as typeof Docker).DockerEngine(location);
  } catch (error) {
    throw engineFailure(location, error);
  }
}

export function engineFailure({ type, endpoint }: Pick<Engine, 'type' | 'endpoint'>, error: unknown): CheckError {
  if (error instanceof CheckError) return error;
  const message = messageOf(error);
  const code = codeOf(error) ?? /\bE[A-Z]{4,}\b/.exec(message)?.[0] ?? '';
  return new CheckError(
    printable(`the ${type} engine at ${withoutPassword(endpoint)}: ${REASONS[code] ?? message.trim()}`),
    { cause: error },
  );
}

export const withoutPassword = (endpoint: string): string => endpoint.replace(/(\/\/[^/:@]*):[^/]*@/, '$1@');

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
