import type { Script } from 'node:vm';
import {
  accessSync,
  basename,
  constants,
  dirname,
  existsSync,
  join,
  mkdirSync,
  process,
  readFileSync,
  renameSync,
  sep,
  writeFileSync,
} from './builtins';

/** The `node_modules` that the package is installed in. A linked checkout has one of its own. */
function modulesFolder(lib: string): string {
  const end = lib.indexOf(`${sep}node_modules${sep}`);
  return join(end < 0 ? dirname(dirname(lib)) : lib.slice(0, end), 'node_modules');
}

/**
 * Keeps V8's compiled code for our own chunks, since most runners start a process for each test file. Node's compile
 * cache would apply to the user's modules too. Each file holds a chunk's source and then its code, so that it is used
 * only for that very source. V8 crashes on damaged code, so that is stored twice, which is quicker to check than a
 * checksum. The cache changes no result, so a failure to use it is passed over.
 */
export class CodeCache {
  readonly #folder: string | undefined;
  readonly #missing = new Map<string, { readonly source: Buffer; readonly script: Script }>();

  constructor(lib: string) {
    // The tag stands for V8's version and flags.
    const tag = process.getBuiltinModule('node:v8').cachedDataVersionTag();
    const isOff = Boolean(process.env.NODE_DISABLE_COMPILE_CACHE) || 'pnp' in process.versions;
    const name = [process.version, process.platform, process.arch, tag].join('-');
    this.#folder = isOff ? undefined : join(modulesFolder(lib), '.cache', 'haveleaked', name);
  }

  /** What V8 has compiled from just that source. */
  codeFor(file: string, source: Buffer): Buffer | undefined {
    const stored = this.#stored(file);
    const half = stored ? (source.length + stored.length) / 2 : 0;
    const code = stored?.subarray(source.length, half);
    const fits =
      code?.length && stored?.subarray(0, source.length).equals(source) && code.equals(stored.subarray(half));
    return fits ? code : undefined;
  }

  #pathFor(file: string): string | undefined {
    return this.#folder && join(this.#folder, `${basename(file, '.js')}.bin`);
  }

  #stored(file: string): Buffer | undefined {
    const path = this.#pathFor(file);
    try {
      return path && existsSync(path) ? readFileSync(path) : undefined;
    } catch {
      return undefined;
    }
  }

  noteMissing(file: string, source: Buffer, script: Script): void {
    const path = this.#pathFor(file);
    if (path) this.#missing.set(path, { source, script });
  }

  save(): void {
    if (!this.#folder || this.#missing.size === 0) return;
    try {
      mkdirSync(this.#folder, { recursive: true });
      accessSync(this.#folder, constants.W_OK);
      for (const [path, { source, script }] of this.#missing) {
        // Workers save side by side, and none may read half a file.
        const draft = `${path}.${process.pid}-${process.getBuiltinModule('node:worker_threads').threadId}`;
        const code = script.createCachedData();
        writeFileSync(draft, Buffer.concat([source, code, code]));
        renameSync(draft, path);
      }
    } catch {
      // The folder may be read-only.
    }
    this.#missing.clear();
  }
}
