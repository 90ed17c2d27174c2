import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

export const root = path.resolve(__dirname, '../..');
export const cli = path.join(root, 'dist/cli/main.js');

// CI points this at a folder with other versions of the runners.
const moduleFolders = [process.env.TEST_RUNNERS_FROM, path.join(root, 'node_modules')].filter(
  (folder): folder is string => Boolean(folder),
);

export interface Outcome {
  code: number | null;
  signal: string | null;
  stdout: string;
  stderr: string;
  output: string;
}

/** A user's project in a scratch folder, with a copy of the package and links to the runners. */
export class Project {
  readonly dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'haveleaked-test-')));

  /** How many milliseconds a command may take. */
  timeLimit = 110_000;

  constructor(files: Record<string, string | Buffer> = {}, { linked = true } = {}) {
    this.write({ 'package.json': '{ "private": true }', ...files });
    if (!linked) return;
    for (const name of ['dist', 'package.json']) {
      fs.cpSync(path.join(root, name), this.path(`node_modules/haveleaked/${name}`), {
        recursive: true,
        filter: (file) => !/\.d\.m?ts$/.test(file),
      });
    }
    for (const folder of moduleFolders) {
      for (const name of fs.readdirSync(folder)) {
        const link = this.path(`node_modules/${name}`);
        if (!name.startsWith('.') && !fs.existsSync(link)) fs.symlinkSync(path.resolve(folder, name), link);
      }
    }
  }

  path(name: string) {
    return path.join(this.dir, name);
  }

  write(files: Record<string, string | Buffer>) {
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
      fs.writeFileSync(this.path(name), content);
    }
  }

  read(name: string) {
    return fs.readFileSync(this.path(name), 'utf8');
  }

  has(name: string) {
    return fs.existsSync(this.path(name));
  }

  /** Starts a command in a process group of its own, which is ended when the command is. */
  start(command: string, args: string[], env: NodeJS.ProcessEnv = {}, timeLimit = this.timeLimit) {
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(HAVELEAKED_|VITEST|NODE_OPTIONS|NODE_ENV|FORCE_|GITHUB_|DOCKER_|KUBE|npm_(?!config))/.test(name),
    );
    const child = spawn(command, args, {
      cwd: this.dir,
      detached: true,
      stdio: ['pipe', 'pipe', 'pipe'],
      env: { ...Object.fromEntries(inherited), NO_COLOR: '1', ...env },
    });
    const seen = { stdout: '', stderr: '', output: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      child[name].setEncoding('utf8').on('data', (text) => {
        seen[name] += text;
        seen.output += text;
      });
    }
    const endGroup = () => {
      try {
        process.kill(-child.pid!, 'SIGKILL');
      } catch {
        // Nothing was left.
      }
    };
    const limit = setTimeout(endGroup, timeLimit);
    child.on('exit', () => {
      clearTimeout(limit);
      endGroup();
    });
    const ended = once(child, 'close').then(([code, signal]): Outcome => ({ code, signal, ...seen }));
    return { child, seen, ended };
  }

  node(args: string[], env?: NodeJS.ProcessEnv) {
    return this.start(process.execPath, args, env).ended;
  }

  [Symbol.dispose]() {
    fs.rmSync(this.dir, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Runs one CommonJS script in a fresh process, where tracking has not begun. */
export async function runScript(source: string, flags: string[] = [], env?: NodeJS.ProcessEnv) {
  using project = new Project({ 'main.cjs': `const hl = require('haveleaked'); (async () => { ${source}\n})();` });
  return await project.node([...flags, 'main.cjs'], env);
}
