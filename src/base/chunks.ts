import { createRequire, Module } from 'node:module';
import { Script } from 'node:vm';
import { basename, dirname, join, process, readFileSync, withOriginals } from './builtins';
import { CodeCache } from './code-cache';

// Loads the chunks of dist/lib. Node's `require` would do for most, but a chunk that is first needed in the middle of a
// run would then meet whatever a test has done to `fs`, to the loader's hooks or to `require.cache`.

const nodesRequire = createRequire(__filename);

const cache = new CodeCache(__dirname);
const loaded = new Map<string, { readonly exports: unknown }>();
const sources = new Map<string, Buffer>();

// This file is built into dist/lib too, and is the one chunk that Node loads.
const fileOf = (name: string): string => join(__dirname, `${name}.js`);

function requireFromChunk(id: string): unknown {
  return dirname(id) === '.' && id.startsWith('.')
    ? requireChunk(basename(id, '.js'))
    : (process.getBuiltinModule(id) ?? withOriginals((): unknown => nodesRequire(id)));
}

function run(name: string): void {
  const filename = fileOf(name);
  const source = sources.get(name) ?? readFileSync(filename);
  const cachedData = cache.codeFor(filename, source);
  sources.delete(name);
  const wrapped = `(function (exports, require, module, __filename, __dirname) {${source.toString()}\n})`;
  const script = new Script(wrapped, { filename, cachedData });
  if (!cachedData || script.cachedDataRejected) cache.noteMissing(filename, source, script);
  // The command line loads chunks through Node, and must get the same ones.
  const chunk = Object.assign(new Module(filename), { filename, loaded: true });
  loaded.set(name, (nodesRequire.cache[filename] = chunk));
  const body = script.runInThisContext() as (...args: unknown[]) => void;
  body(chunk.exports, Object.assign(requireFromChunk, nodesRequire), chunk, filename, __dirname);
}

/** The exports of a chunk, which is run on first use. */
export function requireChunk(name: string): unknown {
  const known = loaded.get(name) ?? nodesRequire.cache[fileOf(name)];
  if (known) loaded.set(name, known);
  else withOriginals(() => run(name));
  return loaded.get(name)?.exports;
}

/** Reads a chunk's file now, and leaves the compiling for when it is needed. */
export function readAhead(name: string): void {
  if (!loaded.has(name) && !sources.has(name)) sources.set(name, readFileSync(fileOf(name)));
}

/** Call it once a test file has run, when V8 has compiled most of what the next one will need. */
export const saveCompiledCode = (): void => cache.save();

/** `import()`, which works only in a file that Node has loaded. */
export const importModule = (specifier: string): Promise<unknown> => import(specifier);
