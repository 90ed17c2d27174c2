import { expect, test, vi, afterEach } from 'vitest';
import { addressOf } from '../../../src/external/containers/client/address';
import { creationBy } from '../../../src/external/containers/client/engine-commands';
import { idsToldTo, matchEvidence } from '../../../src/external/containers/evidence';
import { isTestcontainersOwn } from '../../../src/external/containers/client/testcontainers';
import { asKubernetesLabel, isOtherRun, isOwnRun, ownRunLabel } from '../../../src/base/run-id';
import { simpleCommands } from '../../../src/base/shell';
import { Project } from '../../support/project';

const ID = 'a'.repeat(64);
const TEST = '_test_4242-0-mjf0abcd-7';
const partsOf = (script: string, env = {}) => simpleCommands(['/bin/sh', '-c', script], env);
afterEach(() => void vi.unstubAllEnvs());

test.each([
  ['docker run -d img', true],
  ['cd /tmp && A=1 sudo docker -H unix:///s container run -itd -v "$(pwd)":/x img 2>&1; sleep 1', true],
  ['docker pull img >/dev/null\nnerdctl --namespace n create img # docker ps', true],
  ['docker network create net', true],
  ['docker run -d img\ndocker ps -q --no-trunc', false],
  ['docker run -d img; ./list.sh', false],
  ['docker run -d img && echo $(docker ps -q)', false],
  ['docker run -d img | xargs docker inspect', false],
  ['docker ps -q --filter name run', false],
  ['docker run --rm img docker ps -q -d', false],
  ['docker run --detach=false img', false],
  [`docker volume create ${ID}`, false],
])('an id printed by %j is proof: %s', (script, isProof) => {
  expect(idsToldTo({ parts: partsOf(script), folder: '/', body: `${ID}\n` } as any)).toEqual(isProof ? [ID] : []);
});

test("nerdctl's id is proof for the container in its namespace", () => {
  const claims = matchEvidence(
    [{ action: {} as any, keys: [`id ${ID}`], isOver: true }],
    [{ kind: 'container', id: `default/${ID}`, name: 'x', labels: {} }],
  );
  expect(claims.get(`container:default/${ID}`)?.toldId).toBe(ID);
});

test.each([
  ['docker compose -p flag up', { COMPOSE_PROJECT_NAME: 'env' }, 'flag'],
  ['docker-compose up -d', { COMPOSE_PROJECT_NAME: 'env' }, 'env'],
  ['export COMPOSE_PROJECT_NAME=ex$N; docker compose up', { N: '1' }, 'ex1'],
  ['cd dotenv && docker compose up', {}, 'fromfile'],
  ['docker compose -f named/compose.yml up', {}, 'shop-dev'],
  ['docker compose -f "My App/compose.yml" up', {}, 'myapp'],
])('%j with %j is the Compose project %s', (script, env, name) => {
  using project = new Project(
    {
      'dotenv/compose.yml': '',
      'dotenv/.env': 'COMPOSE_PROJECT_NAME=fromfile',
      'named/compose.yml': 'name: shop-${STAGE:-dev}',
    },
    { linked: false },
  );
  expect(partsOf(script, env).flatMap((part) => creationBy(part, project.dir)?.keys)).toEqual([`project ${name}`]);
});

test.each([
  ['1', { 'haveleaked.run': '1' }, true],
  ['1', { 'com.docker.compose.container-number': '1' }, false],
  ['1', { job: `1${TEST}` }, true],
  ['0123456789abcdef', { job: '0123456789abcdef' }, true],
  ['ab'.repeat(20), { 'org.opencontainers.image.revision': 'ab'.repeat(20) }, false],
  ['unit_test_1', { 'haveleaked.run': 'unit_test_2' }, false],
  [`unit_test_1${TEST}`, { 'haveleaked.run': 'unit_test_1' }, true],
])('in run %s, the labels %j are proof: %s', (run, labels, isProof) => {
  vi.stubEnv('HAVELEAKED_RUN', run);
  expect(ownRunLabel(labels) !== undefined).toBe(isProof);
});

test.each(['7', 'refs/pull/7 (retry)', 'x'.repeat(80), '-é'])(
  'run %j gives a valid Kubernetes label that leads back to it',
  (run) => {
    vi.stubEnv('HAVELEAKED_RUN', run);
    const label = asKubernetesLabel(run + TEST);
    expect(label).toMatch(/^[a-z0-9][\w.-]{0,61}[a-z0-9]$/);
    expect([isOwnRun(label), isOtherRun(asKubernetesLabel(`${run}2${TEST}`))]).toEqual([true, true]);
  },
);

test.each([
  [{ image: 'mirror.example/testcontainers/sshd:1.4.0@sha256:ab' }, true],
  [{ image: 'testcontainers/ryuk:0.14.0' }, true],
  [{ labels: { 'org.testcontainers.reuse-hash': 'a' } }, true],
  [{ labels: { 'org.testcontainers.reaper': 'true' } }, true],
  [{ name: 'reaper_default' }, true],
  [
    {
      image: 'testcontainers/helloworld',
      labels: { 'org.testcontainers.resource-reaper-session': 'a', 'org.testcontainers.reap': 'true' },
    },
    false,
  ],
])("%j is Testcontainers' own: %s", (fields, isOwn) => {
  expect(isTestcontainersOwn({ name: 'x', labels: {}, ...fields })).toBe(isOwn);
});

test.each([
  ['https://h:443/', { host: 'h', port: 443, path: '' }],
  ['tcp://h/a/b/', { host: 'h', port: 2375, path: '/a/b' }],
  ['tcp://:80', { host: 'localhost', port: 80 }],
])('the address of %s', (endpoint, address) => {
  expect(addressOf(endpoint)).toMatchObject(address);
});
