// Imports point down this list only.
const LAYERS = [
  'entries|loader',
  'cli',
  'bisect',
  'runners',
  'toolkit|init',
  'run',
  'guard',
  'config|memory',
  'known-leaks',
  'by-hand|judge|report|filters|eventually',
  'kinds',
  'outside/(containers|kubernetes)',
  'core',
  'outside/linux|libraries',
  'model|plugins',
];

const WITH_ONE_WAY_IN = ['by-hand', 'core', 'guard', 'judge', 'kinds', 'libraries'];

const paths = (layers) => `^src/(${layers.join('|')})[/.]`;

module.exports = {
  forbidden: [
    // The CommonJS entries for Vitest take their types from their .mts twins, which this tool mistakes for themselves.
    { name: 'no-circle', severity: 'error', from: { pathNot: '^src/entries/vitest/' }, to: { circular: true } },
    ...LAYERS.slice(1).map((layer, index) => ({
      name: 'imports-point-down',
      severity: 'error',
      from: { path: paths([layer]) },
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
    {
      name: 'no-toolkit-in-runners',
      severity: 'error',
      from: { path: '^src/runners/' },
      to: { path: '^src/toolkit/' },
    },
  ],
  options: { tsPreCompilationDeps: true, includeOnly: '^src/' },
};
