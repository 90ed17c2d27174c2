import { afterAll, beforeAll, expect, test } from 'vitest';
import { findLeaks, snapshot, verifyNoLeaks } from 'haveleaked';
import { CLUSTER_NEEDS, startControlPlane, type ControlPlane } from '../../support/control-plane';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';
import { testFiles, vitest } from '../../support/runners';

const manifest = (name: string, more = {}) =>
  JSON.stringify({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name, ...more } });
const WIDGETS = JSON.stringify({
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: { name: 'widgets.haveleaked.test' },
  spec: {
    group: 'haveleaked.test',
    scope: 'Cluster',
    names: { plural: 'widgets', kind: 'Widget' },
    versions: [{ name: 'v1', served: true, storage: true, schema: { openAPIV3Schema: { type: 'object' } } }],
  },
});

// Each test has a line of its own, from the second on.
const MAKERS = `const k8s = await import('@kubernetes/client-node'), config = new k8s.KubeConfig(); config.loadFromDefault(); const api = k8s.KubernetesObjectApi.makeApiClient(config), core = config.makeApiClient(k8s.CoreV1Api), sh = (...args) => require('node:child_process').execSync(...args), { useNamespace } = require('haveleaked/kubernetes');
  test('client', () => api.create(${manifest('by-client', { annotations: { long: 'x'.repeat(9000) } })}));
  test('client apply', () => api.patch(${manifest('by-apply')}, undefined, undefined, 'test', true, k8s.PatchStrategy.ServerSideApply));
  test('create', () => { sh('kubectl create clusterrole left --verb=get --resource=pods'); });
  test('silent create', () => { sh('kubectl -n kube-public create secret generic left', { stdio: 'ignore' }); });
  test('silent apply', () => { sh('kubectl apply --server-side -f map.json', { stdio: 'ignore' }); });
  test('piped apply', () => { sh('kubectl apply -f -', { input: '${WIDGETS}' }); sh('kubectl wait --for=condition=Established crd --all'); });
  test('custom', () => { sh('kubectl create -f -', { input: '{ "apiVersion": "haveleaked.test/v1", "kind": "Widget", "metadata": { "name": "w" } }' }); });
  test('deployment', () => { sh('kubectl create deployment web --image=none --replicas=2'); sh('kubectl wait --for=jsonpath={.status.replicas}=2 deployment/web'); });
  test('namespace', () => { sh('kubectl create namespace left && kubectl -n left create configmap inside'); });
  test('ok: tidy', () => { sh('kubectl create deployment tidy --image=none && sleep 1 && kubectl delete deployment tidy'); });
  test('ok: its own namespace', async () => { sh('kubectl create deployment web --image=none -n ' + (await useNamespace('own'))); });
  test('ok: old things', async () => { sh('kubectl apply -f old.json && kubectl scale deployment old --replicas=3'); await core.createNamespacedServiceAccountToken({ name: 'default', namespace: 'default', body: { spec: { audiences: [] } } }); });
  test('ok: a lease', () => api.create({ apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', metadata: { name: 'leader' } }));`;

describeWith(CLUSTER_NEEDS, 'objects of a real cluster', () => {
  let cluster: ControlPlane;
  beforeAll(async () => void (cluster = await startControlPlane()));
  afterAll(() => cluster.stop());
  const scope = (resources: string[] | 'all', more = {}) => ({
    kubernetes: { kubeconfig: cluster.kubeconfig, resources, ...more },
  });

  test('each is blamed on the test and line that made it, with parallel workers, and under its owner', async () => {
    using project = new Project({
      ...testFiles(vitest, {
        a: MAKERS,
        b: "test('ok: beside', () => new Promise((resolve) => setTimeout(resolve, 4000)));",
      }),
      'map.json': manifest('from-file'),
      'old.json': manifest('old'),
      'haveleaked.config.json': JSON.stringify({ ...scope('all'), timeout: 100, report: { json: 'report.json' } }),
    });
    project.timeLimit = 380_000;
    await cluster.kubectl('apply', '-f', project.path('old.json'));
    await cluster.kubectl('create', 'deployment', 'old', '--image=none');
    const { output } = await vitest.run(project, {
      summary: true,
      parallel: true,
      env: cluster.env,
      config: { testTimeout: 60_000 },
    });
    const causes = JSON.parse(project.read('report.json')).causes.map(
      ({ owners, location, example, description }: any) =>
        `${owners[0]?.test} ${(example.from?.[0] ?? example.origin.findLast((frame: any) => !frame.package) ?? location)?.line}: ${description}`,
    );
    expect(causes.sort(), output).toEqual([
      'client 2: ConfigMap default/by-client',
      'client apply 3: ConfigMap default/by-apply',
      'create 4: ClusterRole left',
      'custom 8: Widget w',
      'deployment 9: Deployment default/web, with 3 objects that it owns',
      'namespace 10: left',
      'piped apply 7: CustomResourceDefinition widgets.haveleaked.test',
      'silent apply 6: ConfigMap default/from-file',
      'silent create 5: Secret kube-public/left',
    ]);
  }, 400_000);

  test('a Pod is reported under its Deployment, also where only Pods were asked for, until that is deleted', async () => {
    const before = await snapshot(scope(['po']));
    await cluster.kubectl('create', 'deployment', 'api', '--image=none');
    await cluster.kubectl('wait', '--for=jsonpath={.status.replicas}=1', 'deployment/api');
    expect(await findLeaks(before, { timeout: 0 })).toMatchObject([
      {
        kind: 'k8s-object',
        type: 'deployments.apps',
        name: 'api',
        fix: expect.stringContaining('kubectl delete deployments.apps api -n default'),
      },
    ]);
    await cluster.kubectl('delete', 'deployment', 'api');
    await verifyNoLeaks(before);
  });

  test.each(['deploy', 'Deployment', 'deployments.apps', 'deployments.v1.apps', 'all'])(
    'the name %s is understood',
    async (name) => {
      const [before, own] = [await snapshot(scope([name])), name.toLowerCase().replaceAll('.', '-') + name.length];
      await cluster.kubectl('create', 'deployment', own, '--image=none', '--replicas=0');
      expect(await findLeaks(before, { timeout: 0 })).toMatchObject([{ type: 'deployments.apps', name: own }]);
    },
  );

  test('a kind that is unknown, or that may not be listed, is an error that names it', async () => {
    await expect(snapshot(scope(['pods', 'gizmos']))).rejects.toThrow("it knows no kind 'gizmos'");
    await expect(snapshot(scope(['clusterroles', 'secrets'], { context: 'stranger' }))).rejects.toThrow(
      'may not list clusterroles.rbac.authorization.k8s.io, secrets',
    );
    await expect(snapshot(scope('all', { context: 'stranger' }))).rejects.toThrow(/may not list .*configmaps/);
  });

  test('check lists the kinds that its baseline did, and --clean leaves objects alone', async () => {
    using project = new Project({ 'haveleaked.config.json': JSON.stringify(scope(['cm'])) });
    const haveleaked = (...args: string[]) => project.node([cli, ...args]);
    await haveleaked('snapshot', '--no-processes', '--out', 'base.json');
    project.write({ 'haveleaked.config.json': JSON.stringify(scope('all')) });
    await cluster.kubectl('create', 'configmap', 'later');
    const { code, stderr } = await haveleaked('check', 'base.json', '--timeout=0', '--clean=new');
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/1 resource leaked[^]*left k8s-object ConfigMap default\/later/),
    ]);
  });
});
