import { expect, test } from 'vitest';
import { ignoringImage, ignoringLabel, ignoringName, ignoringPod, ignoringProject } from 'haveleaked/containers';
import { decorate } from '../../../src/external/containers/client/decorators';
import { resource } from '../../support/resources';

const decorated = (name: string, labels = {}) =>
  decorate({ id: 'id', name, image: '', state: 'running', labels, ports: [] });

test.each([
  ['k8s_app_web-1_shop_6f1d-42_0', { container: 'app', uid: '6f1d-42' }],
  ['k8s_app_web-1_shop_6f1d-42_3_a1b2c3', { container: 'app', uid: '6f1d-42' }],
  ['k8s_app_web-1_shop_12345_3_678', { container: 'app', uid: '12345' }],
  ['k8s_app_web-1_shop_any_form.uid_0', { container: 'app', uid: 'any_form.uid' }],
  ['k8s_POD_web-1_shop_u_0', { uid: 'u' }],
])('reads the pod from %s', (name, fields) => {
  expect(decorated(name).pod).toEqual({ namespace: 'shop', name: 'web-1', ...fields });
});

test.each(['k8s_app_web_shop_uid', 'k8s_app_web_shop_uid_x', 'k9s_app_web_shop_uid_0', 'k8s__web_shop_uid_0'])(
  'reads none from %s',
  (name) => {
    expect(decorated(name).pod).toBeUndefined();
  },
);

test('labels win over the name', () => {
  const labels = {
    'io.kubernetes.pod.namespace': 'n',
    'io.kubernetes.pod.name': 'p',
    'io.kubernetes.container.name': 'c',
    'io.podman.compose.project': 'shop',
  };
  expect(decorated('k8s_a_b_c_d_0', labels)).toMatchObject({
    project: 'shop',
    pod: { namespace: 'n', name: 'p', container: 'c' },
  });
});

test('the filters pick by name, image, label, project and pod', () => {
  const container = resource({
    kind: 'container',
    name: 'db-1',
    image: 'docker.io/library/postgres:16',
    labels: { a: 'b=c' },
    project: 'shop',
    pod: { namespace: 'n', name: 'p', container: 'c' },
  });
  const matching = [
    ignoringName('db-*'),
    ignoringName('n/p/c'),
    ignoringImage('postgres'),
    ignoringImage('postgres:16'),
    ignoringLabel('a'),
    ignoringLabel('a=b=c'),
    ignoringProject(/^sh/),
    ignoringPod('p'),
    ignoringPod('n/*'),
  ];
  const others = [
    ignoringName('db'),
    ignoringImage('postgres:15'),
    ignoringImage('post'),
    ignoringLabel('a=b'),
    ignoringLabel('toString'),
    ignoringLabel(['a', 'z']),
    ignoringProject('sh'),
    ignoringPod('m/p'),
  ];
  expect(matching.filter((filter) => !filter(container) || filter(resource()))).toEqual([]);
  expect(others.filter((filter) => filter(container))).toEqual([]);
});
