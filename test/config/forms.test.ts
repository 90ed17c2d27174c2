import fs from 'node:fs';
import path from 'node:path';
import Ajv from 'ajv';
import { expect, test, vi } from 'vitest';
import { loadConfig } from '../../src/config/load';
import { aConfig } from '../../src/config/options';
import { Project, root } from '../support/project';

// The source has no chunks to load.
vi.mock('../../src/judging/load', async () => {
  const all = await import('../../src/judging');
  return { judging: () => all };
});

const load = (files: Record<string, string>) => {
  using project = new Project(files, { linked: false });
  return loadConfig(project.dir, '');
};

test.each([
  ['haveleaked.config.json', '{ "$schema": "x", // why\n "timeout": 7, /* "a", */ "knownLeaks": "a//b,]", }'],
  ['haveleaked.config.jsonc', '{ "timeout": 7, "ignore": ["ignoringKind(\'timer\')",] }'],
  ['haveleaked.config.cts', 'const timeout: number = 7; module.exports = { timeout };'],
  ['package.json', '{ "haveleaked": { "timeout": 7 } }'],
])('%s is read', (name, content) => {
  expect(load({ [name]: content }).timeout).toBe(7);
});

test('two configs are refused by name, and a bad key by its place', () => {
  expect(() => load({ 'haveleaked.config.json': '{}', 'package.json': '{ "haveleaked": {} }' })).toThrow(
    /both \S*haveleaked\.config\.json and the "haveleaked" key of \S*package\.json exist/,
  );
  expect(() => load({ 'package.json': '{ "haveleaked": { "mod": 1 } }' })).toThrow(
    /unknown key 'mod' in the "haveleaked" key/,
  );
});

test('a broken package.json is an error only if it holds the config', () => {
  expect(() => load({ 'package.json': '{ "haveleaked": { "timeout": 7 }, }' })).toThrow(/cannot read \S*package\.json/);
  expect(load({ 'package.json': '{ "devDependencies": { "haveleaked": "*" }, }' }).timeout).toBeUndefined();
});

const schema = JSON.parse(fs.readFileSync(path.join(root, 'schema.json'), 'utf8'));

test.each([undefined, 'rules', 'report', 'containers', 'kubernetes'])(
  'the schema has the keys that are allowed in %s',
  (key) => {
    const part = key ? schema.properties[key] : schema;
    const keys = Object.keys((part.anyOf?.[1] ?? part).properties);
    let allowed: string[] = [];
    try {
      aConfig(key ? { [key]: { unknown: 1 } } : { unknown: 1 }, 'it');
    } catch (error) {
      allowed = (error as Error).message.split('allowed: ')[1]!.split(', ');
    }
    expect(keys.sort()).toEqual(allowed.sort());
  },
);

test('the schema is valid, and tells a good config from a bad one', () => {
  const fits = new Ajv().compile(schema);
  expect([fits({ preset: 'strict', containers: { label: 'a' } }), fits({ preset: 'lax' })]).toEqual([true, false]);
});
