import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readKnownLeaks } from '../../src/guard/known-leaks/file';
import { cli, Project, root } from '../support/project';

// Files as each release has stored them.

const folder = path.join(root, 'test/fixtures/formats');
const samples = (prefix: string) => fs.readdirSync(folder).filter((name) => name.startsWith(prefix));
const contentOf = (name: string) => JSON.parse(fs.readFileSync(path.join(folder, name), 'utf8'));

test.each(samples('known-leaks-'))('%s opens whole', (name) => {
  expect(contentOf(name).leaks.length).toBeGreaterThan(0);
  expect(readKnownLeaks(path.join(folder, name))).toMatchObject(contentOf(name).leaks);
});

test.each(samples('report-'))('%s opens whole', async (name) => {
  using project = new Project({}, { linked: false });
  const { output } = await project.node([cli, 'merge', path.join(folder, name), '--json', 'merged.json']);
  const summaryOf = ({ causes }: any) => causes.map(({ kind, count }: any) => `${kind} ${count}`).sort();
  expect(project.has('merged.json'), output).toBe(true);
  expect(summaryOf(JSON.parse(project.read('merged.json')))).toEqual(summaryOf(contentOf(name)));
});
