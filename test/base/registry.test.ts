import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadPlugins, plugins } from 'haveleaked/plugins';
import { PluginGroup } from '../../src/base/plugins/group';
import { Project } from '../support/project';

test('orders by name and hints, whatever the order of registration', () => {
  const entries: [string, any?][] = [
    ['b'],
    ['d'],
    ['z', 'first'],
    ['a', 'last'],
    ['y', { before: 'd' }],
    ['c', { after: 'z' }],
    ['x', { after: 'y' }],
    ['e', { before: 'missing' }],
  ];
  fc.assert(
    fc.property(fc.shuffledSubarray(entries, { minLength: entries.length }), (shuffled) => {
      const group = new PluginGroup<string>('test');
      for (const [name, placement] of shuffled) group.register(name, name, placement);
      expect(group.all().join('')).toBe('zcbyxdea');
    }),
    { seed: 1 },
  );
});

test('looks up, backs up, clears and restores', () => {
  const probes = plugins('probe');
  const backup = probes.backup();
  const timers = probes.get('timers');
  expect(timers).toHaveProperty('collect');
  probes.clear();
  expect(probes.names()).toEqual([]);
  probes.restore(backup);
  expect(probes.get('timers')).toBe(timers);
  expect(plugins('other' as any)).toBe(plugins('other' as any));
});

test('refuses a bad registration and keeps what it had', () => {
  const group = new PluginGroup<number>('test');
  group.register('a', 1, { after: 'b' });
  expect(() => group.register('a', 2)).toThrow('already registered');
  expect(() => group.register('b', 2, { after: 'a' })).toThrow('form a circle');
  expect(() => group.register('c', 2, 'middle' as any)).toThrow("'first', 'last'");
  expect(() => plugins('probe').register('c', {} as any)).toThrow("'collect' of probe plugin 'c' must be a function");
  expect(group.names()).toEqual(['a']);
});

test('loads a folder once, in order, and names a broken file', () => {
  const register = (name: string) => `plugins('loaded').register('${name}', 1);`;
  using project = new Project({
    'p/a.cjs': `const { plugins } = require('haveleaked/plugins'); ${register('a')}`,
    'p/b.ts': `import { plugins } from 'haveleaked/plugins'; const n: number = 1; ${register('b')}`,
    'p/b.test.ts': 'throw 1',
    'p/notes.md': '',
    'broken.cjs': 'throw new Error("oops")',
  });
  expect(loadPlugins(project.path('p'))).toEqual([project.path('p/a.cjs'), project.path('p/b.ts')]);
  expect(loadPlugins(project.path('p'))).toEqual([]);
  expect(plugins('loaded' as any).names()).toEqual(['a', 'b']);
  expect(() => loadPlugins(project.path('broken.cjs'))).toThrow(/broken\.cjs: oops/);
  expect(() => loadPlugins(project.path('missing'))).toThrow(/missing: ENOENT/);
});
