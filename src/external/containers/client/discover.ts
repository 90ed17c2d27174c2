import { existsSync, homedir, join, process, readFileSync, resolve } from '../../../base/builtins';
import type { EngineOptions, EngineType } from '../../../base/container';
import { digest } from '../../../base/digest';
import { brief, CheckError, messageOf } from '../../../base/errors';
import { readJson } from '../../../base/read-text';
import type { Environment } from '../../../base/shell';

export interface Tls {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly verify: boolean;
}

export interface Location {
  readonly type: EngineType;
  /** A URL. */
  readonly endpoint: string;
  readonly tls?: Tls;
}

const asUrl = (endpoint: string): string =>
  endpoint.includes('://')
    ? endpoint
    : /^[\w.-]+:\d+$/.test(endpoint)
      ? `tcp://${endpoint}`
      : `unix://${resolve(endpoint)}`;
// To Docker's command line, what has no scheme is a host. A path is accepted too.
function fromDockerHost(value: string | undefined): string | undefined {
  const host = value?.trim();
  if (host === 'unix://') return 'unix:///var/run/docker.sock';
  return !host || /:\/\/|^[./]|\.sock$/.test(host) ? host : `tcp://${host}`;
}

const home = (env: Environment): string => env.HOME ?? homedir();
const dockerFolder = (env: Environment): string => env.DOCKER_CONFIG || join(home(env), '.docker');

function readTls(folder: string, verify: boolean): Tls {
  const [ca, cert, key] = ['ca', 'cert', 'key']
    .map((name) => join(folder, `${name}.pem`))
    .map((file) => (existsSync(file) ? readFileSync(file, 'utf8') : undefined));
  return { ca, cert, key, verify };
}

function withTlsFromEnvironment(endpoint: string, env: Environment): Omit<Location, 'type'> {
  const secure =
    endpoint.startsWith('https:') || (endpoint.startsWith('tcp:') && Boolean(env.DOCKER_TLS_VERIFY || env.DOCKER_TLS));
  return {
    endpoint,
    ...(secure && {
      tls: readTls(env.DOCKER_CERT_PATH || dockerFolder(env), Boolean(env.DOCKER_TLS_VERIFY) || !env.DOCKER_TLS),
    }),
  };
}

function fromContext(env: Environment): Omit<Location, 'type'> | undefined {
  const config = join(dockerFolder(env), 'config.json');
  const name =
    env.DOCKER_CONTEXT ||
    (existsSync(config) ? (readJson(config, 4) as { currentContext?: string } | null)?.currentContext : undefined);
  if (!name || name === 'default') return undefined;
  const folder = (store: string): string => join(dockerFolder(env), 'contexts', store, digest(name));
  const file = join(folder('meta'), 'meta.json');
  const meta = existsSync(file)
    ? (readJson(file, 4) as { Endpoints?: { docker?: { Host?: string; SkipTLSVerify?: boolean } } } | null)
    : undefined;
  const { Host: host, SkipTLSVerify: skip = false } = meta?.Endpoints?.docker ?? {};
  if (!host) throw new Error(`the Docker context ${brief(name)} does not exist or has no endpoint`);
  const certificates = join(folder('tls'), 'docker');
  return {
    endpoint: asUrl(host),
    ...(host.startsWith('tcp:') && (skip || existsSync(certificates)) && { tls: readTls(certificates, !skip) }),
  };
}

function usualSockets(type: EngineType, env: Environment): string[] {
  const runtime = env.XDG_RUNTIME_DIR || `/run/user/${process.getuid?.() ?? 0}`;
  const podman = [join(runtime, 'podman/podman.sock'), '/run/podman/podman.sock'];
  const desktop = ['.docker/run/docker.sock', '.docker/desktop/docker.sock'].map((path) => join(home(env), path));
  return {
    docker: ['/var/run/docker.sock', join(runtime, 'docker.sock'), ...desktop, ...podman],
    podman,
    containerd: ['/run/containerd/containerd.sock', '/run/k3s/containerd/containerd.sock'],
    cri: [
      '/run/containerd/containerd.sock',
      '/run/crio/crio.sock',
      '/run/k3s/containerd/containerd.sock',
      '/var/run/cri-dockerd.sock',
    ],
  }[type];
}

function configured(
  type: EngineType,
  endpoint: string | undefined,
  env: Environment,
): Omit<Location, 'type'> | undefined {
  const variable = {
    docker: fromDockerHost(env.DOCKER_HOST),
    podman: env.CONTAINER_HOST,
    containerd: env.CONTAINERD_ADDRESS,
    cri: env.CONTAINER_RUNTIME_ENDPOINT,
  }[type];
  const named = endpoint ?? variable;
  if (named) return withTlsFromEnvironment(asUrl(named), env);
  if (type !== 'docker') return undefined;
  return (
    fromContext(env) ?? (process.platform === 'win32' ? { endpoint: 'npipe:////./pipe/docker_engine' } : undefined)
  );
}

/** Finds the engine without connecting. One that the user named is never passed over for another. */
export function locateEngine(
  { engine: type = 'docker', endpoint }: EngineOptions,
  env: Environment,
  exists: (path: string) => boolean = existsSync,
): Location {
  try {
    const named = configured(type, endpoint, env);
    if (named) return { type, ...named };
    const candidates = usualSockets(type, env);
    const socket = candidates.find((path) => exists(path));
    if (!socket) throw new Error(`none of ${candidates.join(', ')} exists`);
    return { type, endpoint: `unix://${socket}` };
  } catch (error) {
    throw new CheckError(`no ${type} engine was found: ${messageOf(error).replace(/^haveleaked: /, '')}`, {
      cause: error,
    });
  }
}
