import { realpathSync } from '../../../base/builtins';

export interface Address {
  readonly scheme: string;
  readonly username: string;
  readonly host: string;
  readonly port: number;
  /** What goes before the path of each request: empty, or with a slash in front and none at the end. */
  readonly path: string;
}

// Docker's command line takes 2375 for tcp:// with TLS too.
const DEFAULT_PORTS: Readonly<Record<string, number>> = { tcp: 2375, http: 2375, https: 2376, ssh: 22 };

export const socketPathOf = (endpoint: string): string | undefined => /^(?:unix|npipe):\/\/(.+)$/.exec(endpoint)?.[1];

export function addressOf(endpoint: string): Address {
  const [, scheme = '', rest = ''] = /^(\w+):\/\/(.*)$/s.exec(endpoint) ?? [];
  const defaultPort = DEFAULT_PORTS[scheme];
  if (!defaultPort) throw new Error('the endpoint must be a path or a unix, npipe, tcp, http, https or ssh URL');
  // Under its own scheme, a URL would forget that it has the port 80 or 443.
  const { username, hostname, port, pathname } = new URL(`tcp://${rest.replace(/^(?=[:/]|$)/, 'localhost')}`);
  return { scheme, username, host: hostname, port: Number(port) || defaultPort, path: pathname.replace(/\/+$/, '') };
}

function identityOf(endpoint: string): string {
  try {
    const path = socketPathOf(endpoint);
    if (path) return realpathSync(path);
    const { host, port } = addressOf(endpoint);
    return `${host.replace(/^(localhost|\[::1\])$/, '127.0.0.1')}:${port}`;
  } catch {
    return endpoint;
  }
}

/** Whether two endpoints are spellings of one socket. */
export const isSameEndpoint = (a: string, b: string): boolean => identityOf(a) === identityOf(b);
