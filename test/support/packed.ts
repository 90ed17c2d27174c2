import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { Project, root } from './project';

export const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];

export async function succeed(project: Project, command: string, ...args: string[]) {
  const result = await project.start(command, args, {}, 400_000).ended;
  expect(result.code, result.output).toBe(0);
  return result.stdout;
}

/** Gives the path of the tarball. Packing the checkout itself would build it again under the other tests. */
export async function packInto(project: Project) {
  const manifest = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
  using copy = new Project({ 'package.json': JSON.stringify({ ...manifest, scripts: {} }) }, { linked: false });
  for (const name of [...manifest.files, 'README.md', 'LICENSE'])
    fs.cpSync(path.join(root, name), copy.path(name), { recursive: true });
  return project.path((await succeed(copy, 'npm', 'pack', '--silent', '--pack-destination', project.dir)).trim());
}

/** A project outside the checkout, with the packed product and these packages installed by npm. */
export async function installed(files: Record<string, string>, ...packages: string[]) {
  const project = new Project(files, { linked: false });
  await succeed(project, 'npm', ...INSTALL, '--ignore-scripts', '--save-dev', await packInto(project), ...packages);
  return project;
}
