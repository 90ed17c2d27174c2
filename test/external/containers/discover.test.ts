import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { expect, test } from 'vitest';
import { locateEngine } from '../../../src/external/containers/client/discover';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';

const hash = (name: string) => createHash('sha256').update(name).digest('hex');
const context = (name: string, Host: string) => ({
  [`.docker/contexts/meta/${hash(name)}/meta.json`]: JSON.stringify({ Name: name, Endpoints: { docker: { Host } } }),
});

test("follows the order of Docker's command line", () => {
  using home = new Project(
    {
      '.docker/config.json': '{ "currentContext": "current" }',
      '.docker/ca.pem': 'home ca',
      ...context('current', 'unix:///current.sock'),
      ...context('remote', 'tcp://remote:2376'),
      [`.docker/contexts/tls/${hash('remote')}/docker/ca.pem`]: 'context ca',
    },
    { linked: false },
  );
  const locate = (env: object, options = {}) => locateEngine(options, { HOME: home.dir, ...env }, () => true);
  expect(locate({ DOCKER_HOST: 'tcp://a:1' }, { endpoint: '/given.sock' }).endpoint).toBe('unix:///given.sock');
  expect(locate({ DOCKER_HOST: 'tcp://a:1', DOCKER_CONTEXT: 'remote' })).toEqual({
    type: 'docker',
    endpoint: 'tcp://a:1',
  });
  expect(locate({ DOCKER_HOST: 'tcp://a:1', DOCKER_TLS_VERIFY: '1' }).tls).toMatchObject({
    ca: 'home ca',
    verify: true,
  });
  expect(locate({ DOCKER_CONTEXT: 'remote' })).toMatchObject({
    endpoint: 'tcp://remote:2376',
    tls: { ca: 'context ca', verify: true },
  });
  expect(locate({}).endpoint).toBe('unix:///current.sock');
  expect(locate({ DOCKER_CONTEXT: 'default' }).endpoint).toBe('unix:///var/run/docker.sock');
  expect(() => locate({ DOCKER_CONTEXT: 'typo' })).toThrow("context 'typo' does not exist");
});

test('goes on to the rootless and Podman sockets, and names them all when there is none', () => {
  const locate = (...present: string[]) =>
    locateEngine({}, { HOME: '/nowhere', XDG_RUNTIME_DIR: '/rt' }, (path) => present.includes(path)).endpoint;
  expect(locate('/rt/podman/podman.sock', '/rt/docker.sock')).toBe('unix:///rt/docker.sock');
  expect(locate('/run/podman/podman.sock', '/rt/podman/podman.sock')).toBe('unix:///rt/podman/podman.sock');
  expect(() => locate()).toThrow(/no docker engine was found: none of \/var\/run\/docker\.sock, .*podman\.sock exists/);
});

test.each(['tcp://127.0.0.1:PORT/a/b', '127.0.0.1:PORT/a/b/', 'tcp://:PORT/a/b'])(
  'DOCKER_HOST=%s keeps its path prefix',
  async (host) => {
    using project = new Project({}, { linked: false });
    const server = http.createServer(({ url }, response) =>
      url!.startsWith('/a/b/')
        ? response.end(/info|volumes/.test(url!) ? '{"ServerVersion":"1"}' : '[]')
        : response.writeHead(404).end(),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { stderr } = await project.node([cli, 'run', '--containers', '--', 'true'], {
      DOCKER_HOST: host.replace('PORT', (server.address() as any).port),
    });
    server.close();
    expect(stderr).toContain('no leaks');
  },
);

describeWith(['openssl'], 'TLS', () => {
  test('presents the client certificate, and refuses an unknown server', async () => {
    using project = new Project();
    execFileSync(
      'openssl',
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem'.split(
        ' ',
      ),
      { cwd: project.dir, stdio: 'ignore' },
    );
    const [key, cert] = [project.read('key.pem'), project.read('cert.pem')];
    const server = https.createServer({ key, cert, ca: cert, requestCert: true }, ({ url }, response) =>
      response.end(/info|volumes/.test(url!) ? '{"ServerVersion":"1"}' : '[]'),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const env = {
      DOCKER_HOST: `tcp://127.0.0.1:${(server.address() as any).port}`,
      DOCKER_TLS_VERIFY: '1',
      DOCKER_CERT_PATH: project.dir,
    };
    const run = () => project.node([cli, 'run', '--containers', '--', 'true'], env);
    project.write({ 'ca.pem': cert });
    const trusted = await run();
    project.write({ 'ca.pem': (await import('node:tls')).rootCertificates[0]! });
    const untrusted = await run();
    server.close();
    expect([trusted.code, untrusted.code], trusted.stderr).toEqual([0, 2]);
    expect(untrusted.stderr).toMatch(/self.signed certificate/);
  });
});
