import { basename, dirname, join, sep } from 'node:path';
import type { Script } from 'node:vm';

// Taken now, before a test can spy on them.
const { accessSync, constants, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } =
  process.getBuiltinModule('node:fs');

export interface ChunkFiles {
  readonly source: Buffer;
  /** What V8 has compiled from just that source. */
  readonly code: Buffer | undefined;
}

/** The `node_modules` that the package is installed in. A linked checkout has one of its own. */
function modulesFolder(lib: string): string {
  const end = lib.indexOf(`${sep}node_modules${sep}`);
  return join(end < 0 ? dirname(dirname(lib)) : lib.slice(0, end), 'node_modules');
}

/**
 * Keeps V8's compiled code for our own chunks, since most runners start a process for each test file. Node's compile
 * cache would apply to the user's modules too. Each file holds a chunk's source and then its code, so that it is used
 * only for that very source. The cache changes no result, so a failure to use it is passed over.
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

  read(file: string): ChunkFiles {
    const source = readFileSync(file);
    const stored = this.#stored(file);
    const fits = stored && stored.length > source.length && source.equals(stored.subarray(0, source.length));
    return { source, code: fits ? stored.subarray(source.length) : undefined };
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
        writeFileSync(draft, Buffer.concat([source, script.createCachedData()]));
        renameSync(draft, path);
      }
    } catch {
      // The folder may be read-only.
    }
    this.#missing.clear();
  }
}
