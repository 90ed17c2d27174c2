import type * as Client from '@kubernetes/client-node' with { 'resolution-mode': 'import' };
import { nextTurn, testsEnvironment } from '../../core';
import { delimiter, existsSync, homedir, join, process } from '../../model/builtins';
import { importModule } from '../../model/chunks';
import { brief, CheckError, codeOf, messageOf } from '../../model/errors';
import type { ClusterOptions } from '../../model/probe';
import { readText } from '../../model/read-text';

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

// The library's own default ends at localhost:8080, which is nobody's choice.
function load({ KubeConfig }: ClientLibrary, { kubeconfig }: ClusterOptions): Client.KubeConfig {
  const env = testsEnvironment();
  const listed = env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  const candidates = listed.length > 0 ? listed : [join(env.HOME ?? homedir(), '.kube', 'config')];
  const files = kubeconfig === undefined ? candidates.filter((file) => existsSync(file)) : [kubeconfig];
  const merged = new KubeConfig();
  if (files.length === 0) {
    if (listed.length > 0 || !env.KUBERNETES_SERVICE_HOST)
      throw new Error(`there is no ${candidates.join(' or ')}${listed.length > 0 ? '' : ', and this is no pod'}`);
    merged.loadFromCluster(env.TELEPRESENCE_ROOT ?? '');
    return merged;
  }
  const configs = files.map((file) => {
    const config = new KubeConfig();
    config.loadFromString(readText(file, 16));
    config.makePathsAbsolute(join(file, '..'));
    return config;
  });
  // As with kubectl, the first file to set a name wins.
  merged.loadFromOptions({
    clusters: configs.flatMap(({ clusters }) => clusters),
    users: configs.flatMap(({ users }) => users),
    contexts: configs.flatMap(({ contexts }) => contexts),
    currentContext: configs.find(({ currentContext }) => currentContext)?.currentContext ?? '',
  });
  return merged;
}

/** The kubeconfig with the chosen context made current, or the pod's service account. */
export function loadClusterConfig(library: ClientLibrary, options: ClusterOptions): Client.KubeConfig {
  try {
    const config = load(library, options);
    const context = options.context ?? config.currentContext;
    if (!config.getContextObject(context)) {
      throw new Error(
        `${context ? `there is no context ${brief(context)}` : 'no context is current'}; the kubeconfig has ${config.contexts.map(({ name }) => brief(name)).join(', ') || 'none'}`,
      );
    }
    config.setCurrentContext(context);
    if (!config.getCurrentCluster()) throw new Error(`the context ${brief(context)} names no known cluster`);
    return config;
  } catch (error) {
    // A YAML error goes on to quote the file, which holds credentials.
    throw new CheckError(
      `no Kubernetes cluster was found: ${
        messageOf(error)
          .replace(/^haveleaked: /, '')
          .split('\n')[0]
      }`,
    );
  }
}
