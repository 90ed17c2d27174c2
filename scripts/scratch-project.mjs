import { cpSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/** A folder that is removed at exit, with the built package installed, this checkout's dependencies, and a copy of `files`. */
export function makeProject(files) {
  const project = realpathSync(mkdtempSync(join(tmpdir(), 'haveleaked-')));
  process.on('exit', () => rmSync(project, { recursive: true, force: true }));
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  if (files) cpSync(files, project, { recursive: true });
  for (const name of ['dist', 'package.json'])
    cpSync(join(root, name), join(project, 'node_modules/haveleaked', name), { recursive: true });
  for (const name of readdirSync(join(root, 'node_modules')).filter((entry) => !entry.startsWith('.'))) {
    symlinkSync(join(root, 'node_modules', name), join(project, 'node_modules', name), 'junction');
  }
  return project;
}
