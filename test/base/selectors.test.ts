import { expect, test } from 'vitest';
import { ignoringProject } from '../../src/config/filters/container';
import { aLabelSelector, hasLabels } from '../../src/base/labels';
import { creationBy } from '../../src/external/containers/client/engine-commands';
import { resource } from '../support/resources';

const LABELS = { team: 'shop', env: 'ci', size: '3', files: 'a.yml,b.yml' };

test.each([
  ['team=shop,env=ci', true],
  ['team=shop, env=prod', false],
  ['team==shop', true],
  ['team = shop', true],
  ['team!=shop', false],
  ['owner!=me', true],
  ['env in (ci, dev),team', true],
  ['env notin (ci)', false],
  ['!owner', true],
  ['!team', false],
  ['size>2,size<4', true],
  ['files=a.yml,b.yml', true],
])('the selector %s gives %s', (selector, holds) => {
  aLabelSelector(selector, 'it');
  expect(hasLabels(LABELS, selector)).toBe(holds);
});

test.each(['', '=a', 'a b', 'a=b,=c', 'env in (ci'])('%j is refused', (selector) =>
  expect(() => aLabelSelector(selector, 'it')).toThrow('a selector'),
);

test('a Compose project has the name that Compose gives it', () => {
  const command = { words: ['docker', 'compose', 'up'], env: {}, folders: [], isHeard: true };
  expect(creationBy(command, '/no/such/__Tests.2__')?.keys).toEqual(['project tests2__']);
  expect(ignoringProject('_My.Shop')(resource({ kind: 'network', project: 'myshop' }))).toBe(true);
});
