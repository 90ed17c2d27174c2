import type * as Client from '@kubernetes/client-node' with { 'resolution-mode': 'import' };
import { delimiter, existsSync, homedir, join, JSON, process } from '../../../base/builtins';
import { importModule } from '../../../base/chunks';
import { CheckError, codeOf, messageOf } from '../../../base/errors';
import type { ClusterOptions } from '../../../base/probe';
import { readText } from '../../../base/read-text';
import { nextTurn, testsEnvironment } from '../../../track';
import { chooseContext, impersonationOf } from './kubeconfig';

export type ClientLibrary = typeof Client;

// When a CommonJS file under an import() throws, Node raises the error once more, as an unhandled rejection.
async function absorbEcho(error: unknown): Promise<void> {
  const absorb = (reason: unknown): void => {
    if (reason !== error && process.listenerCount('unhandledRejection') === 1) throw reason;
  };
  process.on('unhandledRejection', absorb);
  await nextTurn();
  process.off('unhandledRejection', absorb);
}

export async function loadClientLibrary(): Promise<ClientLibrary> {
  try {
    return (await importModule('@kubernetes/client-node')) as ClientLibrary;
  } catch (error) {
    await absorbEcho(error);
    const advice =
      codeOf(error) === 'ERR_MODULE_NOT_FOUND' && messageOf(error).includes("'@kubernetes/client-node'")
        ? 'is not installed; run: npm install --save-dev @kubernetes/client-node'
        : `cannot be loaded (${messageOf(error)})`;
    throw new CheckError(`the Kubernetes check needs @kubernetes/client-node, which ${advice}`, { cause: error });
  }
}

/** How to reach one cluster, and as whom. */
export interface ClusterAccess {
  readonly config: Client.KubeConfig;
  readonly headers: Readonly<Record<string, string[]>>;
}

// The library's own default ends at localhost:8080, which is nobody's choice.
function load({ KubeConfig }: ClientLibrary, { kubeconfig, context }: ClusterOptions): ClusterAccess {
  const env = testsEnvironment();
  const listed = env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  const candidates = listed.length > 0 ? listed : [join(env.HOME ?? homedir(), '.kube', 'config')];
  const files = kubeconfig === undefined ? candidates.filter((file) => existsSync(file)) : [kubeconfig];
  const config = new KubeConfig();
  if (files.length === 0) {
    if (listed.length > 0 || !env.KUBERNETES_SERVICE_HOST || context !== undefined)
      throw new Error(`there is no ${candidates.join(' or ')}${listed.length > 0 ? '' : ', and this is no pod'}`);
    config.loadFromCluster(env.TELEPRESENCE_ROOT ?? '');
    return { config, headers: {} };
  }

  const { cluster, user, namespace } = chooseContext(files, context);
  const tokenFile = (user.tokenFile || user['token-file']) as string | undefined;
  const token = tokenFile && (!user.token || existsSync(tokenFile)) ? readText(tokenFile, 1).trim() : user.token;
  // The library takes this switch for leave to use plain HTTP.
  const isPlain = cluster.server.startsWith('http:');
  config.loadFromString(
    JSON.stringify({
      clusters: [{ name: 'chosen', cluster: { ...cluster, ...(isPlain && { 'insecure-skip-tls-verify': true }) } }],
      users: [{ name: 'chosen', user: { ...user, token } }],
      contexts: [{ name: 'chosen', context: { cluster: 'chosen', user: 'chosen', namespace } }],
      'current-context': 'chosen',
    }),
  );
  return { config, headers: impersonationOf(user) };
}

/** By the chosen context of the kubeconfig, or the pod's service account. */
export function loadClusterAccess(library: ClientLibrary, options: ClusterOptions): ClusterAccess {
  try {
    return load(library, options);
  } catch (error) {
    throw new CheckError(`no Kubernetes cluster was found: ${messageOf(error).replace(/^haveleaked: /, '')}`);
  }
}
