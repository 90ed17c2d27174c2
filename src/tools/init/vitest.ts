import { dirname, join } from 'node:path';
import type { ConfigEditor } from './config-editor';
import { hasGuard, type Plan } from './plan';
import { hasPlainCall, namedConfigs } from './scripts';
import { filesAmong, type Package } from './workspace';

const [GUARD, RUN] = ['haveleaked/vitest/recommended', 'haveleaked/vitest/global-setup'];
const LINES = [`test.setupFiles: ['${GUARD}']`, `test.globalSetup: ['${RUN}']`];
const namesOf = (stem: string): string[] =>
  ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((ending) => `${stem}.config.${ending}`);
const NAMES = [...namesOf('vitest'), ...namesOf('vite')];

function addLines(config: ConfigEditor, file: string): void {
  // Vite's own types do not know the `test` key.
  const needsTypes =
    /\.[cm]?ts$/.test(file) && !config.text.includes('vitest') && /from ['"]vite['"]/.test(config.text);
  if (!hasGuard(config.sourceAt(['test', 'setupFiles']))) config.prepend(['test', 'setupFiles'], GUARD);
  if (!config.sourceAt(['test', 'globalSetup'])?.includes(RUN)) config.prepend(['test', 'globalSetup'], RUN);
  if (needsTypes)
    config.text = config.text.replace(
      /^\uFEFF?/,
      `$&/// <reference types="vitest/config" />${/\r?\n/.exec(config.text)?.[0] ?? '\n'}`,
    );
}

export function planVitest(pack: Package, plan: Plan, root: string): void {
  const isUsed = hasPlainCall(pack, 'vitest') || 'vitest' in { ...pack.manifest.devDependencies };
  const usual = filesAmong(pack, isUsed ? NAMES : namesOf('vitest')).slice(0, 1);
  for (const file of new Set([...usual, ...namedConfigs(pack, 'vitest', NAMES)]))
    plan.edit(file, LINES, (config) => addLines(config, file));
  // A new config would hide one further up.
  const hasOneAbove = (folder: string): boolean =>
    folder.length > root.length &&
    (NAMES.some((name) => plan.has(join(dirname(folder), name))) || hasOneAbove(dirname(folder)));
  if (usual.length > 0 || !hasPlainCall(pack, 'vitest') || hasOneAbove(pack.folder)) return;
  const file = join(pack.folder, 'vitest.config.mjs');
  plan.rewrite(file, LINES, () => 'export default {};\n');
  plan.edit(file, LINES, (config) => addLines(config, file));
}
