// Compiles src/, makes its imports lazy, packs it (see src/module-pack.ts), and writes the entry files of package.json.
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';

// Node 20 can deadlock at exit while its optimizer waits for a garbage collection, as it may after the loops below.
setFlagsFromString('--no-opt');

const require = createRequire(import.meta.url);
process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

function compile() {
  rmSync('dist', { recursive: true, force: true });
  const { status } = spawnSync(process.execPath, [require.resolve('typescript/bin/tsc')], { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

// tsc turns a named import into `const name_1 = require(…)`, and each use of it into `name_1.member`.
// An import for its effects alone, or of a whole namespace, stays eager.
function withLazyImports(code) {
  const names = [];
  const declared = code.replace(/^(?:const|var) (\w+_\d+) = (require\("[^"]+"\));$/gm, (_, name, loading) => {
    names.push(name);
    return `let ${name}_loaded; const ${name} = () => (${name}_loaded ??= ${loading});`;
  });
  return names.length === 0 ? code : declared.replace(new RegExp(`\\b(${names.join('|')})\\.(\\w+)`, 'g'), '($1().$2)');
}

function pack() {
  const ranges = {};
  let sources = Buffer.alloc(0);
  for (const file of readdirSync('dist', { recursive: true })
    .filter((name) => name.endsWith('.js'))
    .sort()) {
    const code = withLazyImports(readFileSync(`dist/${file}`, 'utf8'));
    writeFileSync(`dist/${file}`, code);
    if (file.startsWith(`cli${sep}`)) continue;
    const start = sources.length;
    sources = Buffer.concat([sources, Buffer.from(code)]);
    ranges[file.replaceAll(sep, '/')] = [start, sources.length];
  }
  writeFileSync('dist/modules.pack', `${JSON.stringify(ranges)}\n${sources}`);
}

function writeEntries() {
  mkdirSync('dist/entries');
  const files = Object.values(manifest.exports).map((target) => target.require?.default ?? '');
  for (const name of files.filter((file) => file.startsWith('./dist/entries/')).map((file) => basename(file, '.cjs'))) {
    const names = Object.keys(require(`../dist/${name}.js`)).join(', ');
    const from = `createRequire(import.meta.url)('./${name}.cjs')`;
    writeFileSync(
      `dist/entries/${name}.cjs`,
      `module.exports = { ...require('../loader.js').load('./${name}.js') };\n`,
    );
    writeFileSync(
      `dist/entries/${name}.mjs`,
      `import { createRequire } from 'node:module';\n\nexport const { ${names} } = ${from};\n`,
    );
    writeFileSync(`dist/entries/${name}.d.mts`, `export * from '../${name}.js';\n`);
  }
  chmodSync(manifest.bin.haveleaked, 0o755);
}

compile();
pack();
writeEntries();
