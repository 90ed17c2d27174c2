// The process that `resolved-config.ts` starts, to have Vitest or Mocha resolve its config. No test runs.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { writeTo } from '../../report/warn';
import { ANSWER, type Resolved } from './resolved-config';

interface VitestProject {
  readonly name: string;
  readonly config: {
    readonly setupFiles: string[];
    readonly globalSetup?: string[];
    readonly browser?: { enabled?: boolean };
  };
}

const DEEPEST = 4;
const projectsRequire = createRequire(join(process.cwd(), 'package.json'));

/** A resolved config also holds live objects, with circles among them. */
function plain(value: unknown, depth: number = 0): unknown {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint' ? String(value) : value;
  if (value instanceof RegExp) return String(value);
  if (depth >= DEEPEST) return undefined;
  if (Array.isArray(value)) return value.map((item) => plain(item, depth + 1));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item, depth + 1)]));
}

function answer(resolved: Resolved): never {
  writeTo(1, `\n${ANSWER}${JSON.stringify(resolved)}\n`);
  process.exit(0);
}

async function askVitest(config: string | undefined): Promise<void> {
  const { createVitest } = (await import(pathToFileURL(projectsRequire.resolve('vitest/node')).href)) as {
    createVitest: (mode: string, options: object) => Promise<VitestProject & { projects: VitestProject[] }>;
  };
  const vitest = await createVitest('test', { watch: false, ...(config && { config }) });
  // The global set-up hands the root's guard to each project.
  const handedDown = [vitest.config.globalSetup].flat().some((file) => file?.includes('haveleaked'))
    ? vitest.config.setupFiles
    : [];
  const inNode = vitest.projects.filter((project) => !project.config.browser?.enabled);
  answer({
    setUpFiles: Object.fromEntries(inNode.map(({ name, config }) => [name, [...handedDown, ...config.setupFiles]])),
    settings: vitest.projects.map((project) => plain({ ...project.config, projects: undefined, api: undefined })),
  });
}

/** Mocha has resolved everything by the time that it loads the first test file. */
function askMocha(args: readonly string[]): void {
  const exported = projectsRequire('mocha') as { prototype?: object; default?: { prototype: object } };
  function report(this: { options: { require?: string[] }; files: string[] }): never {
    const { options, files } = this;
    const settings = plain({
      ...options,
      files,
      globalSetup: undefined,
      globalTeardown: undefined,
      rootHooks: undefined,
    });
    return answer({ setUpFiles: { '': options.require ?? [] }, settings });
  }
  Object.assign(exported.prototype ?? exported.default?.prototype ?? {}, { loadFilesAsync: report, run: report });
  const cli = join(dirname(projectsRequire.resolve('mocha/package.json')), 'lib/cli/cli');
  (projectsRequire(existsSync(`${cli}.cjs`) ? `${cli}.cjs` : cli) as { main(args: readonly string[]): void }).main(
    args,
  );
}

const [runner, ...args] = process.argv.slice(2);
if (runner === 'mocha') askMocha(args);
else void askVitest(args[0]);
