import type * as Glob from 'tinyglobby';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import type { ConfigEditor, Path } from './config-editor';
import { UnsafeEdit } from './config-object';
import { hasGuard, type Plan } from './plan';
import { callsOf, hasPlainCall, namedConfigs } from './scripts';
import { filesAmong, type Package } from './workspace';

const GUARD = 'haveleaked/jest/recommended';
const RUN = { globalSetup: 'haveleaked/jest/global-setup', globalTeardown: 'haveleaked/jest/global-teardown' };
const GUARD_LINE = `setupFilesAfterEnv: ['${GUARD}']`;
const LINES = [GUARD_LINE, ...Object.entries(RUN).map(([key, entry]) => `${key}: '${entry}'`)];
const NAMES = ['js', 'ts', 'mjs', 'mts', 'cjs', 'cts', 'json'].map((ending) => `jest.config.${ending}`);

function textOfModule(names: readonly string[], from: string): string | undefined {
  for (const name of names) {
    try {
      return readFileSync(createRequire(from).resolve(name.replace('<rootDir>', '.')), 'utf8');
    } catch {
      // It goes by the next name, or cannot be read.
    }
  }
  return undefined;
}

/** The line to paste into the team's own function. It passes on the parameters that this has, and works in either kind of module. */
function callOf(entry: string, source: string = ''): string {
  const [, list = ''] =
    /(?:export default|module\.exports\s*=)\s*(?:async\s*)?(?:function\s*[\w$]*\s*)?\(([^)]*)\)/.exec(source) ?? [];
  const names = /[{[.]/.test(list) ? [] : list.split(',').flatMap((parameter) => /[\w$]+/.exec(parameter) ?? []);
  return `await (await import('${entry}')).default(${names.join(', ')});`;
}

/** Jest takes one global set-up, so ours must not push out the team's, or their preset's. */
function addRunSetUp(config: ConfigEditor, top: Path, file: string, plan: Plan): void {
  const textAt = (key: string): string | undefined => config.sourceAt([...top, key])?.replace(/^['"]|['"]$/g, '');
  const preset = textAt('preset');
  const presetText = preset && textOfModule([`${preset}/jest-preset`, preset], file);
  const presetMayHaveOne =
    preset && !preset.startsWith('ts-jest') && (!presetText || /global(Setup|Teardown)/.test(presetText));
  const lacking = Object.entries(RUN).filter(([key, entry]) => {
    const own = textAt(key);
    return own !== entry && !(own && textOfModule([own], file)?.includes(entry));
  });
  if (lacking.length === 0) return;
  if (presetMayHaveOne || lacking.some(([key]) => textAt(key))) {
    const reason = `it is guarded, but the global set-up would replace ${presetMayHaveOne ? 'that of its preset, if it has one' : 'its own'}`;
    const lines = lacking.map(([key, entry]) =>
      textAt(key)
        ? `${callOf(entry, textOfModule([textAt(key) ?? ''], file))} // in the function of ${textAt(key)}`
        : `${key}: '${entry}'`,
    );
    plan.handwork.push({ file, reason, lines });
  } else for (const [key, entry] of lacking) config.set([...top, key], entry);
}

function addLines(config: ConfigEditor, top: Path, file: string, plan: Plan): void {
  // Projects inherit nothing. One that is given by its path has a config of its own.
  const projects = config.at([...top, 'projects']);
  if (projects && projects.type !== 'ArrayExpression')
    throw new UnsafeEdit(`its projects are not written out, and each needs the first line`);
  const places = projects?.elements.flatMap((project, index) =>
    project?.type === 'StringLiteral' ? [] : [[...top, 'projects', index]],
  ) ?? [top];
  for (const place of places) {
    const path = [...place, 'setupFilesAfterEnv'];
    if (!hasGuard(config.sourceAt(path))) config.prepend(path, GUARD);
  }
  for (const project of projects?.elements ?? [])
    if (project?.type === 'StringLiteral') planProject(project.value, file, plan);
  addRunSetUp(config, top, file, plan);
}

function planProject(pattern: string, root: string, plan: Plan): void {
  const paths = (require('tinyglobby') as typeof Glob).globSync(pattern.replace(/^<rootDir>\/?/, '') || '.', {
    cwd: dirname(root),
    absolute: true,
    onlyFiles: false,
    expandDirectories: false,
    ignore: '**/node_modules/**',
  });
  for (const path of paths.map((found) => resolve(found))) {
    const file = statSync(path).isFile()
      ? path
      : [...NAMES, 'package.json'].map((name) => join(path, name)).find((one) => existsSync(one));
    if (!file || file === root) continue;
    const key = [...(basename(file) === 'package.json' ? ['jest'] : []), 'setupFilesAfterEnv'];
    plan.edit(file, [GUARD_LINE], (config) => hasGuard(config.sourceAt(key)) || config.prepend(key, GUARD));
  }
}

export function planJest(pack: Package, plan: Plan): void {
  const manifest = join(pack.folder, 'package.json');
  const usual = filesAmong(pack, NAMES);
  for (const file of new Set([...usual, ...namedConfigs(pack, 'jest', NAMES)]))
    if (file !== manifest) plan.edit(file, LINES, (config) => addLines(config, [], file, plan));
  if (callsOf(pack, 'jest').some(({ program }) => program !== 'jest')) {
    const [file = join(pack.folder, 'src/setupTests.js')] = filesAmong(pack, [
      'src/setupTests.ts',
      'src/setupTests.js',
    ]);
    plan.rewrite(file, [`import '${GUARD}';`], (text) => (hasGuard(text) ? text : `import '${GUARD}';\n${text}`));
  } else if (usual.length === 0 && (pack.manifest.jest !== undefined || hasPlainCall(pack, 'jest')))
    plan.edit(manifest, LINES, (config) => addLines(config, ['jest'], manifest, plan));
}
