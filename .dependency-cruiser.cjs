// Imports point down this list only.
const LAYERS = [
  'entries|loader',
  'tools/cli',
  'tools',
  'runners',
  'run',
  'guard',
  'check',
  'config',
  'judge',
  'report',
  'external',
  'kinds',
  'track',
  'base',
];

const WITH_ONE_WAY_IN = ['track', 'judge', 'kinds', 'base/libraries'];

const paths = (layers) => `^src/(${layers.join('|')})[/.]`;

module.exports = {
  forbidden: [
    // The CommonJS entries for Vitest take their types from their .mts twins, which this tool mistakes for themselves.
    { name: 'no-circle', severity: 'error', from: { pathNot: '^src/entries/vitest/' }, to: { circular: true } },
    ...LAYERS.slice(1).map((layer, index) => ({
      name: 'imports-point-down',
      severity: 'error',
      from: { path: paths([layer]), pathNot: paths(LAYERS.slice(0, index + 1)) },
      to: { path: paths(LAYERS.slice(0, index + 1)) },
    })),
    ...WITH_ONE_WAY_IN.map((folder) => ({
      name: 'one-way-into-a-folder',
      severity: 'error',
      from: { pathNot: `^src/${folder}/` },
      to: { path: `^src/${folder}/(?!index\\.ts$)` },
    })),
    {
      name: 'one-way-into-a-kind',
      severity: 'error',
      from: { path: '^src/kinds/([^/]+)' },
      to: { path: '^src/kinds/[^/]+/(?!index\\.ts$)', pathNot: '^src/kinds/$1/' },
    },
  ],
  options: { tsPreCompilationDeps: true, includeOnly: '^src/' },
};
