import type * as Client from '@kubernetes/client-node' with { 'resolution-mode': 'import' };
import { execFile } from 'node:child_process';
import { JSON, parseDate, wallTime } from '../../../base/builtins';
import { messageOf } from '../../../base/errors';
import { shorten } from '../../../base/text';
import { testsEnvironment } from '../../../track';

// The client library keeps a credential for one config object only, and cannot stop a plugin that hangs.

interface Plugin {
  readonly apiVersion?: string;
  readonly command: string;
  readonly args?: string[] | null;
  readonly env?: { name: string; value: string }[] | null;
  readonly provideClusterInfo?: boolean;
}

interface Credential {
  readonly token?: string;
  readonly clientCertificateData?: string;
  readonly clientKeyData?: string;
  readonly expirationTimestamp?: string;
}

const credentials = new Map<string, Credential>();

function run(plugin: Plugin, cluster: Client.Cluster | null, signal: AbortSignal): Promise<Credential> {
  const { apiVersion, command, args, env, provideClusterInfo } = plugin;
  const spec = {
    interactive: false,
    ...(provideClusterInfo && { cluster: { server: cluster?.server, 'certificate-authority-data': cluster?.caData } }),
  };
  const variables = {
    ...testsEnvironment(),
    ...Object.fromEntries((env ?? []).map(({ name, value }) => [name, value])),
    KUBERNETES_EXEC_INFO: JSON.stringify({ apiVersion, kind: 'ExecCredential', spec }),
  };
  return new Promise((resolve, reject) => {
    const fail = (problem: string): void => reject(new Error(`the credential plugin ${command} ${problem}`));
    const child = execFile(command, args ?? [], { env: variables }, (error, stdout, stderr) => {
      if (error) return fail(`failed: ${shorten(stderr.trim() || String(error.code ?? messageOf(error)), 300)}`);
      try {
        const { status } = JSON.parse(stdout) as { status: Credential };
        if (status.token ?? status.clientCertificateData) return resolve(status);
      } catch {
        // The error would quote the output, which may hold a secret.
      }
      fail('printed no ExecCredential');
    });
    child.stdin?.end();
    signal.addEventListener('abort', () => {
      child.kill('SIGKILL');
      // Its own children may hold the pipes.
      for (const stream of [child.stdout, child.stderr]) stream?.destroy();
    });
  });
}

/** After a 401, since a credential without an expiry holds until it is refused. */
export function forgetCredentials(): void {
  credentials.clear();
}

/** The config itself or, if its user has an exec plugin, a copy with a credential of that plugin which has not expired. */
export async function withCredential(config: Client.KubeConfig, signal: AbortSignal): Promise<Client.KubeConfig> {
  const [user, cluster] = [config.getCurrentUser(), config.getCurrentCluster()];
  const plugin = user?.exec as Plugin | undefined;
  if (!user || !cluster || !plugin) return config;
  const key = JSON.stringify([plugin, cluster.server]);
  let credential = credentials.get(key);
  if (!credential || parseDate(credential.expirationTimestamp ?? '') <= wallTime())
    credentials.set(key, (credential = await run(plugin, cluster, signal)));
  const { token, clientCertificateData: cert, clientKeyData: secret = '' } = credential;
  const copy = new (config.constructor as typeof Client.KubeConfig)();
  const encoded = (pem: string): string => Buffer.from(pem).toString('base64');
  copy.loadFromClusterAndUser(cluster, {
    ...user,
    exec: undefined,
    ...(token && { token }),
    ...(cert && { certData: encoded(cert), keyData: encoded(secret), certFile: undefined, keyFile: undefined }),
  });
  return copy;
}
