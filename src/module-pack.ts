import { readFileSync } from 'node:fs';
import { Module } from 'node:module';
import { join, posix } from 'node:path';

// The build makes each import lazy, and packs all modules into one file. A guard is loaded again for every test file, and
// this spares it Node's search for each module. It also means that a module which is first needed in the middle of a
// test does not go through an `fs` that the test has mocked.

interface CompilingModule extends NodeJS.Module {
  _compile(source: string, file: string): void;
}

// Its first line says where in the rest each module lies.
const pack = readFileSync(join(__dirname, 'modules.pack'));
const indexEnd = pack.indexOf('\n') + 1;
const ranges = JSON.parse(pack.toString('utf8', 0, indexEnd)) as Record<
  string,
  [start: number, end: number] | undefined
>;

/** Like `require(id)` in a file of `folder`, which is relative to this one, and with the same cache. */
export function loadPacked(id: string, folder: string = '.'): unknown {
  if (!id.startsWith('.')) return require(id);
  const path = posix.join(folder, id);
  const name = [path, `${path}.js`, `${path}/index.js`].find((candidate) => ranges[candidate]) ?? path;
  const file = join(__dirname, name);
  const range = ranges[name];
  if (!range) return require(file);
  const cached = require.cache[file];
  if (cached) return cached.exports;
  const loading = Object.assign(new Module(file), { filename: file, paths: module.paths }) as CompilingModule;
  loading.require = (next: string): unknown => loadPacked(next, posix.dirname(name));
  require.cache[file] = loading;
  try {
    loading._compile(pack.toString('utf8', indexEnd + range[0], indexEnd + range[1]), file);
  } catch (error) {
    delete require.cache[file];
    throw error;
  }
  loading.loaded = true;
  return loading.exports;
}
