// Imports point down this list only.
const LAYERS = [
  'entries|loader',
  'cli',
  'bisect',
  'runners',
  'toolkit|init',
  'run',
  'guard',
  'config|suspects|memory',
  'judging',
  'known-leaks',
  'report|verdict|filters|eventually|misuse|snapshot|excuses',
  'probes',
  'outside/(containers|kubernetes)',
  'tracking',
  'outside/linux',
  'model|plugins',
];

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
    {
      name: 'tracker-stays-behind-its-door',
      severity: 'error',
      from: { pathNot: '^src/tracking/' },
      to: { path: '^src/tracking/tracker\\.ts$' },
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
