// Builds dist/. docs/development.md says what each of its folders is for.
import { chmodSync, copyFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';
import { writeDeclarations } from './declarations.mjs';
import { writeLicences } from './licences.mjs';

const require = createRequire(import.meta.url);
process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** The entries that only re-export the library. */
const PLAIN = ['index', 'plugins', 'matchers', 'harness', 'containers', 'namespaces', 'kubernetes'];
/** Each becomes one file in dist/vendor. The source loads it with a `require()` where it is first needed. */
const VENDORED = [
  'cross-spawn',
  'diff',
  'jsonc-parser',
  'json5',
  '@exodus/bytes/encoding-lite.js',
  'tinyglobby',
  'yaml',
  '@babel/parser',
  '@grpc/grpc-js',
  'commander',
  'dockerode',
  'protobufjs',
  'source-map-support',
];

const common = { platform: 'node', transform: { target: 'node20.19' } };

function buildLibrary() {
  return build({
    ...common,
    input: {
      ...Object.fromEntries(PLAIN.map((name) => [`lib/${name}`, `src/entries/${name}.ts`])),
      ...Object.fromEntries(
        ['jest', 'mocha', 'node-test', 'vitest'].map((name) => [`lib/${name}`, `src/runners/${name}/adapter.ts`]),
      ),
      'lib/global-setup': 'src/runners/global-setup.ts',
      'lib/early-exit': 'src/run/early-exit-main.ts',
      'lib/ask-runner': 'src/tools/init/ask-runner.ts',
      'lib/bisect': 'src/tools/bisect/agents/index.ts',
      ...Object.fromEntries(
        ['preload', 'jest-sequencer', 'vitest-reporter'].map((name) => [
          `lib/bisect-${name}`,
          `src/tools/bisect/steering/${name}.ts`,
        ]),
      ),
      'lib/reports': 'src/report/index.ts',
      'lib/evidence': 'src/external/evidence/index.ts',
      'lib/check': 'src/check/index.ts',
      'lib/known-leaks': 'src/guard/known-leaks/known-leaks.ts',
      'lib/watchdog': 'src/run/service/watchdog-thread.ts',
      'lib/why': 'src/runners/why.ts',
      'lib/chunks': 'src/base/chunks.ts',
      'lib/sandbox': 'src/runners/sandbox.ts',
      'cli/main': 'src/tools/cli/main.ts',
    },
    external: [...VENDORED, 'jiti', '@kubernetes/client-node', '../../package.json'],
    makeAbsoluteExternalsRelative: false,
    preserveEntrySignatures: 'allow-extension',
    output: {
      dir: 'dist',
      format: 'cjs',
      strict: true,
      minifyInternalExports: false,
      // No source maps: Jest would parse ours anew for each test file that logs, since a stack then has a frame of ours.
      comments: false,
      chunkFileNames: 'lib/[name].js',
      paths: Object.fromEntries(VENDORED.map((name) => [name, `../vendor/${name}.js`])),
      codeSplitting: {
        groups: [
          // Stacks know our wrappers by this file's name. What looks outside the process is loaded at the first look.
          {
            name: 'tracking',
            test: /src[\\/](track|kinds|base[\\/]libraries|external[\\/]index)\b/,
            priority: 3,
          },
          { name: 'chunks', test: /src[\\/]base[\\/](builtins|chunks|code-cache)/, priority: 4 },
          // With all that it imports, this and the tracking are what a test file loads.
          {
            name: 'guard',
            test: /src[\\/](guard[\\/](?!known-leaks)|judge|config[\\/](?!filters)|runners[\\/](wrap|own-frames|matcher))/,
            priority: 2,
          },
          // It is one file, since it is read ahead.
          { name: 'reports', test: /src[\\/]report[\\/]index/, priority: 1 },
        ],
      },
    },
  });
}

/** The loader and the runners' entries run inside a runner's sandbox, so each is compiled by itself. */
function buildEntries() {
  const sources = readdirSync('src/entries', { recursive: true })
    .filter((file) => /(?<!connect)\.m?ts$/.test(file) && !PLAIN.includes(file.slice(0, -3)))
    .map((file) => `entries/${file.replaceAll('\\', '/')}`);
  return ['loader.ts', ...sources].map((file) =>
    build({
      ...common,
      input: `src/${file}`,
      // Vitest asks its main process about each module that a set-up file imports.
      external: (id, importer) => importer !== undefined && !/(connect|index)\.m[jt]s$/.test(id),
      resolve: { extensionAlias: { '.mjs': ['.mts'] } },
      makeAbsoluteExternalsRelative: false,
      output: {
        file: `dist/${file.replace(/ts$/, 'js')}`,
        format: file.endsWith('.mts') ? 'esm' : 'cjs',
        comments: false,
      },
    }),
  );
}

/** The script and style of the HTML report. */
async function buildPage() {
  await build({
    input: 'src/report/page/page.ts',
    output: { file: 'dist/page/page.js', format: 'iife', comments: false },
  });
  copyFileSync('src/report/page/page.css', 'dist/page/page.css');
}

function buildVendored(name) {
  // ssh2 works without its native parts. gRPC is big enough to share.
  const shared = name === 'dockerode' ? ['@grpc/grpc-js'] : [];
  return build({
    ...common,
    // The main file of jsonc-parser loads its parts in a way that no bundler follows.
    input: require.resolve(name === 'jsonc-parser' ? 'jsonc-parser/lib/esm/main.js' : name),
    external: ['cpu-features', 'supports-color', /\.node$/, ...shared],
    makeAbsoluteExternalsRelative: false,
    checks: { eval: false },
    output: {
      file: `dist/vendor/${name}.js`,
      format: 'cjs',
      comments: false,
      paths: Object.fromEntries(shared.map((id) => [id, `./${id}.js`])),
    },
  });
}

function writePlainEntry({ name: chunk, exports }) {
  const name = chunk.slice('lib/'.length);
  const names = exports.join(', ');
  writeFileSync(
    `dist/entries/${name}.js`,
    `const { ${names} } = require('../loader.js').load('${name}');\nmodule.exports = { ${names} };\n`,
  );
  writeFileSync(
    `dist/entries/${name}.mjs`,
    `import { createRequire } from 'node:module';\n\nexport const { ${names} } = createRequire(import.meta.url)('./${name}.js');\n`,
  );
  writeFileSync(`dist/entries/${name}.d.mts`, `export * from './${name}.js';\n`);
}

rmSync('dist', { recursive: true, force: true });
const [library, vendored] = await Promise.all([
  buildLibrary(),
  Promise.all(VENDORED.map(buildVendored)),
  buildPage(),
  ...buildEntries(),
]);
library.output.filter(({ name }) => PLAIN.some((plain) => name === `lib/${plain}`)).forEach(writePlainEntry);
writeLicences(
  'dist/vendor/LICENSES.md',
  vendored.flatMap(({ output }) => output[0].moduleIds),
);
chmodSync('dist/cli/main.js', 0o755);
writeDeclarations();
