// Compiles src/ and writes the small files in dist/entries/ that package.json exports.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);
process.chdir(fileURLToPath(new URL('..', import.meta.url)));

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, [require.resolve('typescript/bin/tsc')], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);
mkdirSync('dist/entries');

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.values(exports)
  .map((target) => target.require?.default)
  .filter((file) => file?.startsWith('./dist/entries/'));

for (const name of entries.map((file) => basename(file, '.cjs'))) {
  const names = Object.keys(require(`../dist/${name}.js`));
  writeFileSync(`dist/entries/${name}.cjs`, `module.exports = require('../loader.js').load('./${name}.js');\n`);
  writeFileSync(
    `dist/entries/${name}.mjs`,
    `import { createRequire } from 'node:module';\n\nexport const { ${names.join(', ')} } = createRequire(import.meta.url)('./${name}.cjs');\n`,
  );
  writeFileSync(`dist/entries/${name}.d.mts`, `export * from '../${name}.js';\n`);
}
