import { CoreV1Api, KubeConfig } from '@kubernetes/client-node';
import fs from 'node:fs';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { background, findLeaks, snapshot, verifyNoLeaks } from 'haveleaked';
import { ignoringLabel, ignoringName } from 'haveleaked/kubernetes';
import { CLUSTER_NEEDS, startControlPlane, type ControlPlane } from '../../support/control-plane';
import { expectPageToRun } from '../../support/docs';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';
import { mocha, runFile, runners, testFiles } from '../../support/runners';

const PREFIX = `haveleaked-test-${process.pid}`;
const SLOW = { timeout: 90_000, interval: 200 };

let cluster: ControlPlane & { api: CoreV1Api };
const create = (suffix: string, metadata = {}) =>
  cluster.api.createNamespace({ body: { metadata: { name: `${PREFIX}-${suffix}`, ...metadata } } });
const ours = async () =>
  (await cluster.api.listNamespace()).items
    .map(({ metadata }) => metadata!)
    .filter(({ name }) => name!.startsWith(PREFIX));
const active = async () => (await ours()).filter(({ deletionTimestamp }) => !deletionTimestamp);
const scope = (extra = {}) => ({ kubernetes: { kubeconfig: cluster.kubeconfig, name: `${PREFIX}*`, ...extra } });
const config = () => ({ 'haveleaked.config.json': JSON.stringify({ timeout: 200, ...scope() }) });
const HEAD = `const { useNamespace } = require('haveleaked/kubernetes'), { testContext } = require('haveleaked/harness');`;

describeWith(CLUSTER_NEEDS, 'in a real cluster', () => {
  beforeAll(async () => {
    const [plane, config] = [await startControlPlane(), new KubeConfig()];
    config.loadFromFile(plane.kubeconfig);
    cluster = { ...plane, api: config.makeApiClient(CoreV1Api) };
  });
  afterAll(() => cluster.stop());
  afterEach(async () => {
    for (const { name, finalizers } of await ours()) {
      if (finalizers?.length)
        await cluster.api.patchNamespace({
          name: name!,
          body: [{ op: 'replace', path: '/metadata/finalizers', value: [] }],
        });
      await cluster.api.deleteNamespace({ name: name! }).catch(() => {});
    }
    await expect.poll(ours, SLOW).toEqual([]);
  });

  test('a new namespace is a leak until it has terminated; filters and a label scope apply', async () => {
    await create('old');
    const [before, scoped] = [await snapshot(scope()), await snapshot(scope({ label: 'job=7' }))];
    await create('a', { labels: { job: '7' } });
    await create('b');
    const names = async (...args: Parameters<typeof findLeaks>) =>
      (await findLeaks(...args, { timeout: 0 })).map(({ name }: any) => name.slice(PREFIX.length + 1));
    expect([
      await names(before),
      await names(scoped),
      await names(before, ignoringLabel('job')),
      await names(before, ignoringName(/-b$/)),
    ]).toEqual([['a', 'b'], ['a'], ['b'], ['a']]);
    for (const suffix of ['a', 'b']) await cluster.api.deleteNamespace({ name: `${PREFIX}-${suffix}` });
    await verifyNoLeaks(before);
  });

  test('one that is stuck is reported with its finalizers', async () => {
    const before = await snapshot(scope({ timeout: 300 }));
    await create('stuck', { finalizers: ['haveleaked.test/hold'] });
    await cluster.api.deleteNamespace({ name: `${PREFIX}-stuck` });
    await expect(verifyNoLeaks(before)).rejects.toThrow(
      /stuck, stuck in Terminating \(finalizers: haveleaked\.test\/hold/,
    );
  });

  describe.each(runners.map((runner) => [runner.name, runner] as const))('useNamespace under %s', (_, runner) => {
    test('gives each test its own, deletes it after the cleanups, and keeps it when asked to', async () => {
      const run = await runFile(
        runner,
        `${HEAD} let name; const seen = new Set();
      beforeEach(async () => { name = await useNamespace('${PREFIX}_Each!', { keep: 'on-failure' }); if (seen.has(name)) throw new Error('reused'); seen.add(name); });
      test('passes', () => { testContext().cleanup(async () => {
        const all = await hl.snapshot(${JSON.stringify(scope())});
        if (![...all].some((one) => one.name === name && one.state === 'active')) throw new Error('deleted too early'); }); });
      test('fails', () => { throw new Error('on purpose'); });
      test('keeps', () => useNamespace('${PREFIX}-${'long'.repeat(20)}', { keep: 'always' }));`,
        { files: config(), summary: true, config: { testTimeout: 60_000, hookTimeout: 60_000 } },
      );
      expect(run.failed, run.output).toEqual(['fails']);
      expect(run.output).toContain('haveleaked: no leaks');
      const kept = await active();
      expect(kept.map(({ annotations }) => annotations!['haveleaked.test']).sort()).toEqual(['fails', 'keeps']);
      for (const { name, labels } of kept) {
        expect(run.output).toContain(`kept the Kubernetes namespace ${name}`);
        expect(labels!['haveleaked.run']).toMatch(/^[\w-]+_test_/);
      }
    });
  });

  test("a test's own call of the API is evidence, with its line", async () => {
    const run = await runFile(
      mocha,
      `test('creates', async () => { const k8s = await import('@kubernetes/client-node'), config = new k8s.KubeConfig(); config.loadFromFile('${cluster.kubeconfig}');
    await config.makeApiClient(k8s.CoreV1Api).createNamespace({ body: { metadata: { name: '${PREFIX}-own' } } }); });`,
      { files: config(), parallel: true },
    );
    expect(run.tests.creates?.message, run.output).toMatch(/k8s-namespace {2}\S+-own[^]*a\.test\.js:2:/);
  });

  test.each([
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const)('%s deletes the namespace, and does not call it stuck', async (signal, code) => {
    using project = new Project({
      ...config(),
      ...testFiles(mocha, {
        a: `${HEAD} test('waits', async () => { await useNamespace('${PREFIX}'); console.log('ready'); await new Promise((done) => setTimeout(done, 60000)); });`,
      }),
    });
    const { child, seen, ended } = project.start(process.execPath, [
      'node_modules/mocha/bin/mocha.js',
      '-t',
      '0',
      '-r',
      project.path('node_modules/haveleaked/dist/entries/mocha/recommended.js'),
      'a.test.js',
    ]);
    await expect.poll(() => seen.stdout, SLOW).toContain('ready');
    expect(await active()).toHaveLength(1);
    child.kill(signal);
    expect(await ended).toMatchObject({ code, output: expect.not.stringMatching(/stuck|resources? leaked/) });
    expect(await active()).toEqual([]);
  });

  test('the command line checks, and sweeps only what has our label, is old enough and is not running', async () => {
    using project = new Project({}, { linked: false });
    const haveleaked = (...args: string[]) => project.node([cli, ...args], { KUBECONFIG: cluster.kubeconfig });
    await haveleaked(
      'snapshot',
      '--out',
      'base.json',
      '--no-processes',
      '--kubernetes',
      '--kubernetes-name',
      `${PREFIX}*`,
    );
    await create('dead', { labels: { 'haveleaked.run': 'gone' } });
    await create('live', {
      labels: { 'haveleaked.run': 'here' },
      annotations: { 'haveleaked.process': `${(await import('node:os')).hostname()}/${process.pid}` },
    });
    await create('foreign');
    expect(await haveleaked('check', 'base.json', '--timeout=0')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('3 resources leaked'),
    });
    const sweep = async (...args: string[]) =>
      (await haveleaked('sweep', '--kubernetes', ...args)).stdout.split('\n').filter((line) => line.includes(PREFIX));
    expect(await sweep('--older-than', '1h')).toEqual([]);
    expect(await sweep('--older-than', '0')).toEqual([expect.stringMatching(/^\S+-dead \(created/)]);
    expect(await active()).toHaveLength(3);
    expect(await sweep('--older-than', '0', '--yes')).toEqual([expect.stringMatching(/^deleted \S+-dead/)]);
    expect((await active()).map(({ name }) => name).sort()).toEqual([`${PREFIX}-foreign`, `${PREFIX}-live`]);
  });

  test("by hand, one that is stuck is named within Mocha's two seconds", async () => {
    using project = new Project({
      'a.test.js': `const hl = require('haveleaked'), k8s = require('@kubernetes/client-node'); let before;
      const config = new k8s.KubeConfig(); config.loadFromFile(${JSON.stringify(cluster.kubeconfig)});
      const api = config.makeApiClient(k8s.CoreV1Api), name = '${PREFIX}-slow';
      beforeEach(async () => { before = await hl.snapshot(${JSON.stringify(scope())}); }); afterEach(() => hl.verifyNoLeaks(before));
      it('a', async () => { await api.createNamespace({ body: { metadata: { name, finalizers: ['haveleaked.test/hold'] } } }); await api.deleteNamespace({ name }); });`,
    });
    const { code, output } = await project.node(['node_modules/mocha/bin/mocha.js', '--exit', 'a.test.js']);
    expect([code, output]).toEqual([1, expect.stringMatching(/-slow, stuck in Terminating[^]*time limit of 2\.0 s/)]);
  });

  test('deletions overlap, and one that never ends fails the file under the name of its test', async () => {
    const run = await runFile(
      mocha,
      `${HEAD} let first;
    test('wedges', async () => { const metadata = { name: 'held', namespace: (first = await useNamespace('wedged')), finalizers: ['haveleaked.test/hold'] };
      require('node:child_process').execFileSync('kubectl', ['create', '-f', '-'], { input: JSON.stringify({ apiVersion: 'v1', kind: 'ConfigMap', metadata }) }); });
    test('is tidy', async () => { first = await useNamespace('${PREFIX}'); });
    test('is not held up', () => { require('node:child_process').execFileSync('kubectl', ['get', 'namespace', first]); });`,
      { files: { 'haveleaked.config.json': '{ "kubernetes": { "timeout": 15000 } }' }, env: cluster.env },
    );
    expect([run.code, run.failed], run.output).toEqual([1, []]);
    expect(run.output).toMatch(
      /1 resource leaked[^]*wedged-\w{5}, stuck in Terminating[^]*haveleaked\.test\/hold[^]*"wedges"/,
    );
  });

  test('a deletion outwaits a restart of the API server', async () => {
    using project = new Project({
      ...config(),
      ...testFiles(mocha, {
        a: `${HEAD} const fs = require('node:fs'); test('is tidy', async () => { await useNamespace('${PREFIX}'); fs.writeFileSync('made', '');
        while (!fs.existsSync('down')) await new Promise((done) => setTimeout(done, 20)); });`,
      }),
    });
    const running = mocha.run(project);
    await expect.poll(() => project.has('made'), SLOW).toBe(true);
    await cluster.stopApiServer();
    project.write({ down: '' });
    await background(cluster.startApiServer);
    const { tests, output } = await running;
    expect([tests['is tidy']?.status, await active()], output).toEqual(['passed', []]);
  });

  test('an error names the certificate', async () => {
    using project = new Project(
      { config: fs.readFileSync(cluster.kubeconfig, 'utf8').replace('certificate-authority', 'unused') },
      { linked: false },
    );
    await expect(snapshot({ kubernetes: { kubeconfig: project.path('config') } })).rejects.toThrow(
      /its certificate was not accepted \(\w*SELF_SIGNED/,
    );
  });

  test("the manual's examples run", () => expectPageToRun('docs/kubernetes.md', cluster.env));
});

describeWith(CLUSTER_NEEDS, 'without controllers', () => {
  test('the run says once that no namespace can go, and still finds one that was not deleted', async () => {
    const plane = await startControlPlane({ controllers: '' });
    const source = `${HEAD} for (const name of 'ab') test(name, () => useNamespace('tidy'));
    test('leaks', () => void require('node:child_process').execSync('kubectl create namespace left'));`;
    const run = await runFile(mocha, source, {
      files: { 'haveleaked.config.json': '{ "kubernetes": true }' },
      env: plane.env,
    }).finally(plane.stop);
    expect([run.failed, run.output.match(/runs no namespace controller/g)?.length], run.output).toEqual([['leaks'], 1]);
    expect(run.output).toContain('1 resource leaked, from 1 cause');
  });
});
