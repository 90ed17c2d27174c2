import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { removeFolder, run, scratchFolder } from './engines/daemon';
import { locate } from './locate';

export const CLUSTER_NEEDS = ['etcd', 'kube-apiserver', 'kube-controller-manager', 'kubectl', 'openssl'];

export const asFlags = (values: Record<string, string | number | boolean>) =>
  Object.entries(values).map(([name, value]) => `--${name}=${value}`);

async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => net.createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as net.AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** A private cluster on loopback, without a node. The context `stranger` is that of a user who may do nothing. */
export async function startControlPlane({
  controllers = 'namespace,garbagecollector,serviceaccount,deployment,replicaset,root-ca-cert-publisher',
} = {}) {
  const folder = scratchFolder();
  const [key, certificate, kubeconfig] = ['key.pem', 'certificate.pem', 'kubeconfig'].map(
    (name) => `${folder}/${name}`,
  ) as [string, string, string];
  const [store, peer, port] = await freePorts(3);
  const tokens = { admin: randomBytes(16).toString('hex'), stranger: randomBytes(16).toString('hex') };
  const server = `https://127.0.0.1:${port}`;
  const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout ${key} -out ${certificate}`;
  execFileSync('openssl', request.split(' '), { stdio: 'ignore' });
  fs.writeFileSync(`${folder}/tokens`, `${tokens.admin},admin,1,system:masters\n${tokens.stranger},stranger,2\n`);
  fs.writeFileSync(
    kubeconfig,
    JSON.stringify({
      'current-context': 'admin',
      clusters: [{ name: 'test', cluster: { server, 'certificate-authority': certificate } }],
      users: Object.entries(tokens).map(([name, token]) => ({ name, user: { token } })),
      contexts: Object.keys(tokens).map((name) => ({ name, context: { cluster: 'test', user: name } })),
    }),
  );
  const env = {
    KUBECONFIG: kubeconfig,
    KUBECACHEDIR: `${folder}/cache`,
    PATH: `${locate('kubectl')!.replace(/\/kubectl$/, '')}:${process.env.PATH}`,
  };
  const kubectl = (...args: string[]) => run('kubectl', args, env);
  const children = new Map<string, ChildProcess>();

  function start(program: string, args: string[]) {
    const log = fs.openSync(`${folder}/${program}.log`, 'a');
    children.set(program, spawn(locate(program)!, args, { stdio: ['ignore', log, log] }));
    fs.closeSync(log);
  }
  async function end(program: string) {
    const child = children.get(program)!;
    if (child.exitCode === null && child.kill('SIGKILL')) await once(child, 'exit');
    children.delete(program);
  }
  async function until(program: string, ...args: string[]) {
    for (let tries = 0; !(await kubectl('--request-timeout=2s', ...args).catch(() => '')); tries++) {
      if (tries > 400 || children.get(program)!.exitCode !== null)
        throw new Error(
          `${program} did not start:\n${fs.readFileSync(`${folder}/${program}.log`, 'utf8').slice(-3000)}`,
        );
      await sleep(250);
    }
  }
  async function startApiServer() {
    start(
      'kube-apiserver',
      asFlags({
        'etcd-servers': `http://127.0.0.1:${store}`,
        'bind-address': '127.0.0.1',
        'advertise-address': '127.0.0.1',
        'secure-port': port!,
        'permit-address-sharing': true,
        'endpoint-reconciler-type': 'none',
        'service-cluster-ip-range': '10.0.0.0/24',
        'authorization-mode': 'RBAC',
        'token-auth-file': `${folder}/tokens`,
        'tls-cert-file': certificate,
        'tls-private-key-file': key,
        'service-account-issuer': 'test',
        'service-account-key-file': key,
        'service-account-signing-key-file': key,
      }),
    );
    await until('kube-apiserver', 'get', '--raw', '/readyz');
  }
  async function stop() {
    for (const program of [...children.keys()].reverse()) await end(program);
    removeFolder(folder);
  }

  try {
    const [clients, peers] = [store, peer].map((number) => `http://127.0.0.1:${number}`) as [string, string];
    const urls = {
      'listen-client-urls': clients,
      'advertise-client-urls': clients,
      'listen-peer-urls': peers,
      'initial-advertise-peer-urls': peers,
    };
    start(
      'etcd',
      asFlags({
        ...urls,
        'initial-cluster': `default=${peers}`,
        'data-dir': `${folder}/etcd`,
        'unsafe-no-fsync': true,
      }),
    );
    await startApiServer();
    if (controllers) {
      start('kube-controller-manager', asFlags({ kubeconfig, controllers, 'secure-port': 0, 'leader-elect': false }));
      await until('kube-controller-manager', 'get', 'serviceaccount', 'default');
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    server,
    kubeconfig,
    env,
    kubectl,
    start,
    until,
    startApiServer,
    stopApiServer: () => end('kube-apiserver'),
    stop,
  };
}

export type ControlPlane = Awaited<ReturnType<typeof startControlPlane>>;
