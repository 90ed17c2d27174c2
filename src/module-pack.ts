import { readFileSync } from 'node:fs';
import { Module } from 'node:module';
import { dirname, join } from 'node:path';

// The build makes each import lazy, and packs all modules into one file. A guard is loaded again for every test file, and
// this spares it Node's search for each module. It also means that a module which is first needed in the middle of a
// test does not go through an `fs` that the test has mocked.

interface CompilingModule extends NodeJS.Module {
  _compile(source: string, file: string): void;
}

const packed = JSON.parse(readFileSync(join(__dirname, 'modules.json'), 'utf8')) as Record<string, string>;
const sources = new Map(Object.entries(packed).map(([path, source]) => [join(__dirname, path), source]));

/** Like `require(id)` in a file of `folder`, and with the same cache. */
export function loadPacked(id: string, folder: string = __dirname): unknown {
  const path = id.startsWith('.') ? join(folder, id) : undefined;
  const file = path && [path, `${path}.js`, join(path, 'index.js')].find((candidate) => sources.has(candidate));
  if (!file) return require(path ?? id);
  const cached = require.cache[file];
  if (cached) return cached.exports;
  const loading = Object.assign(new Module(file), { filename: file, paths: module.paths }) as CompilingModule;
  loading.require = (next: string): unknown => loadPacked(next, dirname(file));
  require.cache[file] = loading;
  try {
    loading._compile(sources.get(file) as string, file);
  } catch (error) {
    delete require.cache[file];
    throw error;
  }
  loading.loaded = true;
  return loading.exports;
}
