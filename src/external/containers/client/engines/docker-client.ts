import type Docker from 'dockerode';
import type { Agent } from 'node:http';
import { process } from '../../../../base/builtins';
import { addressOf, socketPathOf } from '../address';
import type { Location } from '../discover';

const MOST_SOCKETS = 16;
const READ_BY_DOCKERODE = ['DOCKER_HOST', 'DOCKER_CERT_PATH', 'DOCKER_CLIENT_TIMEOUT'];

function clientOptions({ endpoint, tls }: Location): Docker.DockerOptions & { agent?: Agent } {
  const [{ Agent }, { Agent: SecureAgent }] = [
    process.getBuiltinModule('node:http'),
    process.getBuiltinModule('node:https'),
  ];
  const socketPath = socketPathOf(endpoint);
  if (socketPath) return { protocol: 'http', socketPath, agent: new Agent({ maxSockets: MOST_SOCKETS }) };
  const { scheme, host, port, path, username } = addressOf(endpoint);
  if (scheme === 'ssh' && path) throw new Error("an ssh URL with a socket's path is not supported");
  if (scheme === 'ssh')
    return { protocol: 'ssh', host, port, username, sshOptions: { agent: process.env.SSH_AUTH_SOCK } };
  // dockerode drops its own path prefix, but puts the version in the same place.
  const target = { host, port, version: path.slice(1) || undefined };
  if (!tls) return { ...target, protocol: 'http', agent: new Agent({ maxSockets: MOST_SOCKETS }) };
  const { verify, ...pems } = tls;
  return {
    ...target,
    protocol: 'https',
    agent: new SecureAgent({ ...pems, rejectUnauthorized: verify, maxSockets: MOST_SOCKETS }),
  };
}

/** A client for exactly this location. */
export function dockerClient(location: Location): { client: Docker; agent: Agent | undefined } {
  const Client = require('dockerode') as typeof Docker;
  const options = clientOptions(location);
  // dockerode reads these whatever it is given, and throws on forms that Docker's command line accepts.
  const hidden = Object.entries(process.env).filter(([name]) => READ_BY_DOCKERODE.includes(name));
  try {
    for (const [name] of hidden) delete process.env[name];
    return { client: new Client(options), agent: options.agent };
  } finally {
    Object.assign(process.env, Object.fromEntries(hidden));
  }
}
