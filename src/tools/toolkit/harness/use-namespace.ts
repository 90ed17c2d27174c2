import { hostname, process } from '../../../base/builtins';
import { UsageError } from '../../../base/errors';
import { optionsOf, type ClusterOptions } from '../../../base/probe';
import { asKubernetesLabel, RUN_LABEL } from '../../../base/run-id';
import { displayPath, printable } from '../../../base/text';
import { aDuration, aText, isRecord, merged, oneOf, rule, shape } from '../../../base/validate';
import { labelOf } from '../../../external/evidence';
import { Cluster } from '../../../external/kubernetes/client/cluster';
import { ANNOTATIONS } from '../../../external/kubernetes/client/marks';
import { runningTest } from '../../../guard';
import { warn } from '../../../report/warn';
import { runAsDetector, runWith, traceHere } from '../../../track';
import { cleanUpOnTermination, lifeOf } from './interrupts';

/** The cluster is by default that of the guard's `kubernetes` option. */
export interface UseNamespaceOptions extends ClusterOptions {
  /** When to leave it in place. Default: `never`. */
  readonly keep?: 'never' | 'on-failure' | 'always' | undefined;
  readonly labels?: Readonly<Record<string, string>> | undefined;
}

const textValues = rule(
  'an object of strings',
  (value) => isRecord(value) && Object.values(value).every((item) => typeof item === 'string'),
);
const validOptions = shape({
  kubeconfig: aText,
  context: aText,
  requestTimeout: aDuration,
  keep: oneOf('never', 'on-failure', 'always'),
  labels: textValues,
});

// A name has 63 characters, of which the server's random ending takes five.
function prefixFor(baseName: string): string {
  const stem = baseName
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^-/, '')
    .slice(0, 57)
    .replace(/-$/, '');
  if (stem === '') throw new UsageError('the base name of useNamespace() needs a letter or digit');
  return `${stem}-`;
}

/**
 * Creates a uniquely named Kubernetes namespace for the running test, and gives its name. It is deleted after
 * the test's own cleanup, and on Ctrl-C or SIGTERM. Call it in a guarded test or its `beforeEach`.
 *
 *     const namespace = await useNamespace('billing', { keep: 'on-failure' });
 */
export function useNamespace(baseName: string, options: UseNamespaceOptions = {}): Promise<string> {
  aText(baseName, 'the base name of useNamespace()');
  validOptions(options, 'the options of useNamespace()');
  const prefix = prefixFor(baseName);
  const scope = runningTest('useNamespace');
  const { keep = 'never', labels } = options;
  const { test = '', file } = scope.owner ?? {};
  const annotations = {
    [ANNOTATIONS.test]: test,
    [ANNOTATIONS.process]: `${hostname()}/${process.pid}`,
    ...(file && { [ANNOTATIONS.file]: displayPath(file) }),
    ...(keep === 'always' && { [ANNOTATIONS.kept]: keep }),
  };
  const life = lifeOf(scope);
  cleanUpOnTermination(life);
  const call = traceHere(useNamespace, scope.root);
  return runAsDetector(() => {
    const creating = Cluster.open(merged<ClusterOptions>(optionsOf(scope.settings.options.kubernetes), options)).then(
      async (cluster) => ({
        cluster,
        // In the caller's scope, so that the request counts as its evidence.
        namespace: await runWith(call, () =>
          cluster.create(prefix, { ...labels, [RUN_LABEL]: asKubernetesLabel(labelOf(scope)) }, annotations),
        ),
      }),
    );
    // Registered at once, as the test may end or be interrupted while it is being created.
    life.atLast(async (failed) => {
      const { cluster, namespace } = await creating.catch(() => ({ cluster: undefined, namespace: undefined }));
      if (!cluster) return;
      if (keep === 'never' || (keep === 'on-failure' && !failed)) return cluster.delete(namespace);
      if (keep === 'on-failure') await cluster.annotate(namespace, ANNOTATIONS.kept, keep);
      warn(
        `haveleaked: kept the Kubernetes namespace ${namespace.name} of "${printable(test)}"; remove it with: kubectl delete namespace ${namespace.name}`,
      );
    });
    return creating.then(({ namespace }) => namespace.name);
  });
}
