import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import { expect, test } from 'vitest';
import { CheckError, findLeaks, snapshot } from 'haveleaked';
import { kubeconfigFor, startStandIn } from '../../support/api-stand-in';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';
import { mocha, runFile } from '../../support/runners';

const secondPage = (url: URL) => url.searchParams.has('continue');
const count = async (kubeconfig: string) =>
  [...(await snapshot({ kubernetes: { kubeconfig } }))].filter(({ kind }) => kind === 'k8s-namespace').length;

test.each([
  ['an expired continue token starts the list again', [{ status: 410, when: secondPage }], 4],
  ['429 is tried again after Retry-After', [{ status: 429, headers: { 'retry-after': '0' } }, { status: 429 }], 4],
  ['5xx is tried again', [{ status: 503, headers: { 'retry-after': '0' } }, { status: 500 }], 4],
  ['401 is tried once more with fresh credentials', [{ status: 401 }], 3],
])('%s', async (_, faults, requests) => {
  using cluster = await startStandIn();
  cluster.standIn.faults.push(...faults);
  expect(await count(cluster.kubeconfig)).toBe(4);
  expect(cluster.standIn.requests).toHaveLength(requests);
});

test.each([
  [{ status: 401 }, 'it refused the credentials (401'],
  [{ status: 403 }, 'this user may not list namespaces (403: Forbidden)'],
  [{ status: 410, when: secondPage }, 'the list kept expiring'],
  [{ status: 429, headers: { 'retry-after': '0' } }, 'it kept asking us to slow down'],
  [{ status: 500 }, 'it could not list namespaces (500'],
  ['hang', 'it cannot be reached (no answer in 2 s)'],
])('%j for good is an error that names the server, never a pass', async (fault, message) => {
  using cluster = await startStandIn();
  const before = await snapshot({ kubernetes: { kubeconfig: cluster.kubeconfig, requestTimeout: 2000 } });
  cluster.standIn.faults.push(...Array(20).fill(fault));
  const error = await findLeaks(before).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(CheckError);
  expect(error.message).toContain(`the Kubernetes API at ${cluster.server}: ${message}`);
});

test('a server that has gone, and a cluster that was replaced, are errors', async () => {
  using cluster = await startStandIn();
  const before = await snapshot({ kubernetes: { kubeconfig: cluster.kubeconfig, requestTimeout: 2000 } });
  cluster.standIn.namespaces.get('kube-system').metadata.uid = 'another';
  await expect(findLeaks(before)).rejects.toThrow('the baseline is from another');
  cluster.standIn.close();
  await expect(findLeaks(before)).rejects.toThrow('cannot be reached (ECONNREFUSED)');
});

test.each([
  [
    'a taken name and a deletion that is refused for a moment',
    [
      { status: 409, when: 'POST' },
      { status: 503, when: 'DELETE' },
      { status: 429, when: 'DELETE' },
    ],
    0,
  ],
  ['a creation that may have been carried out', [{ status: 500, when: 'POST' }], 1],
])('useNamespace meets %s', async (_, faults, failures) => {
  using cluster = await startStandIn();
  cluster.standIn.faults.push(
    ...faults.map(({ status, when }) => ({ status, when: (_: URL, method: string) => method === when })),
  );
  const run = await runFile(mocha, "test('uses one', () => require('haveleaked/kubernetes').useNamespace('a'));", {
    env: { KUBECONFIG: cluster.kubeconfig },
  });
  expect([run.failed.length, cluster.standIn.faults, cluster.standIn.namespaces.size], run.output).toEqual([
    failures,
    [],
    4,
  ]);
});

test('shows the conditions of a stuck namespace that hold', async () => {
  using cluster = await startStandIn();
  const before = await snapshot({ kubernetes: { kubeconfig: cluster.kubeconfig } });
  const conditions = [
    { type: 'NamespaceContentRemaining', status: 'True', message: '1 pod' },
    { type: 'Other', status: 'False' },
  ];
  cluster.standIn.namespaces.set('x', {
    metadata: { name: 'x', uid: 'x' },
    spec: { finalizers: ['kubernetes'] },
    status: { phase: 'Terminating', conditions },
  });
  expect(await findLeaks(before, { timeout: 0 })).toMatchObject([
    { description: 'x, stuck in Terminating (finalizers: kubernetes; NamespaceContentRemaining: 1 pod)' },
  ]);
});

test('uses the chosen context, and names what is missing', async () => {
  using cluster = await startStandIn();
  const take = (context: string) => snapshot({ kubernetes: { kubeconfig: cluster.kubeconfig, context } });
  await expect(take('stranger')).rejects.toThrow('refused the credentials');
  await expect(take('typo')).rejects.toThrow("there is no context 'typo'; the kubeconfig has 'test', 'stranger'");
  using project = new Project({ config: `${kubeconfigFor(cluster.server, 'hunter2')}\n: : [` });
  const run = async (env: object) =>
    (
      await project.node(['node_modules/haveleaked/dist/cli/main.js', 'run', '--kubernetes', '--', 'true'], {
        HOME: project.dir,
        ...env,
      })
    ).stderr;
  expect(await run({})).toContain('and this is no pod');
  expect(await run({ KUBECONFIG: 'config' })).toMatch(/^(?![^]*hunter2).*no Kubernetes cluster was found/);
  fs.rmSync(project.path('node_modules/@kubernetes'));
  expect(await run({})).toContain('npm install --save-dev @kubernetes/client-node');
});

describeWith(['openssl'], 'in a pod', () => {
  test('uses the service account', async () => {
    const account = 'var/run/secrets/kubernetes.io/serviceaccount';
    using project = new Project({ [`${account}/token`]: 'pod-token' }, { linked: false });
    execFileSync(
      'openssl',
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ${account}/ca.crt`.split(
        ' ',
      ),
      { cwd: project.dir, stdio: 'ignore' },
    );
    const tokens = new Set();
    const server = https.createServer(
      { key: project.read('key.pem'), cert: project.read(`${account}/ca.crt`) },
      ({ headers }, response) => {
        tokens.add(headers.authorization);
        response.setHeader('content-type', 'application/json').end('{"items":[]}');
      },
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const env = {
      HOME: project.dir,
      TELEPRESENCE_ROOT: project.dir,
      KUBERNETES_SERVICE_HOST: '127.0.0.1',
      KUBERNETES_SERVICE_PORT: String((server.address() as any).port),
    };
    const run = await project.node([cli, 'run', '--kubernetes', '--', 'true'], env);
    server.close();
    expect([run.code, ...tokens], run.stderr).toEqual([0, 'Bearer pod-token']);
  });
});

describeWith(['linux'], 'an exec plugin', () => {
  async function runWith(script: (token: string) => string, ...flags: string[]) {
    using cluster = await startStandIn();
    const config = JSON.parse(kubeconfigFor(cluster.server, ''));
    config.users[0].user = {
      exec: { command: 'sh', args: ['-c', `echo $$ >>calls; ${script(cluster.standIn.token)}`] },
    };
    using project = new Project({ config: JSON.stringify(config) }, { linked: false });
    const result = await project.node([cli, 'run', '--kubernetes', ...flags, '--', 'true'], { KUBECONFIG: 'config' });
    return { ...result, calls: project.read('calls').trim().split('\n').length };
  }

  test.each([
    ['2099-01-01T00:00:00Z', 1],
    [undefined, 1],
    ['2001-01-01T00:00:00Z', 4],
  ])('whose credential expires at %s runs %i times for four requests', async (expirationTimestamp, calls) => {
    expect(
      await runWith((token) => `echo '${JSON.stringify({ status: { token, expirationTimestamp } })}'`),
    ).toMatchObject({ code: 0, calls });
  });

  test('that hangs is given up at the request timeout', async () => {
    expect(await runWith(() => 'sleep 600', '--request-timeout=1s')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no answer in 1 s'),
    });
  });
});

test('a client package that cannot load is "could not check"', async () => {
  using cluster = await startStandIn();
  using project = new Project();
  fs.rmSync(project.path('node_modules/@kubernetes'));
  project.write({
    'node_modules/@kubernetes/client-node/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/@kubernetes/client-node/index.js': "import './newer.cjs';",
    'node_modules/@kubernetes/client-node/newer.cjs': "throw new TypeError('needs a newer Node');",
  });
  const run = await project.node(['node_modules/haveleaked/dist/cli/main.js', 'run', '--kubernetes', '--', 'true'], {
    KUBECONFIG: cluster.kubeconfig,
  });
  expect(run.stderr).toMatch(/^haveleaked could not check: .*cannot be loaded.*needs a newer Node\)\n$/);
  expect(run.code).toBe(2);
});
