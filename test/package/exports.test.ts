import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { root } from '../support/project';

const GUARD = 'guardLeaks ignoreLeaks skipLeakCheck';

// Whatever is listed here must keep working in every later release.
const PUBLIC: Record<string, string> = {
  '.': `Assertion CheckError Config Defaults Filter FilterLike Frame GrowthOptions GuardOptions Kind LeakArgument LeakError MatchResult Matcher MatcherLike Owner PollingSignal
    PresetName Resource ResourceBase ResourceKinds RuleName ShutdownOptions Snapshot SnapshotOptions allOf anyOf background consistently defineConfig eventually findLeaks haveLeaked ignoringCreator
    ignoringFile ignoringInBacktrace ignoringKind ignoringName ignoringPackage ignoringPort ignoringResources ignoringTopFunction ignoringWhere not setDefaults snapshot stopTrying
    tryAgainAfter verifyCollected verifyNoGrowth verifyNoLeaks verifyShutdown`,
  './plugins': 'Advice PluginGroup PluginTypes Probe ProbeRequest loadPlugins plugins',
  './matchers': `assertThat beEmpty beFalseBecause beTrueBecause consistOf containElement containElements equal haveEach haveExactElements haveField haveKey
    haveKeyWithValue haveLen makeMatcher succeed`,
  './harness': 'Basher ScriptCommand TestContext testContext',
  './containers':
    'Container ContainerEvent ContainerWatcher Decorator EngineInfo WatchOptions ignoringImage ignoringLabel ignoringName ignoringPod ignoringProject watchContainers',
  './namespaces': 'Holder NamespaceType ignoringHolder ignoringNamespaceType ignoringPath',
  './kubernetes': 'UseNamespaceOptions ignoringLabel ignoringName useNamespace',
  './vitest': GUARD,
  './vitest/global-setup': 'setup teardown',
  './jest': GUARD,
  './jest/global-setup': '',
  './jest/global-teardown': '',
  './mocha': GUARD,
  './node-test': GUARD,
  './vitest/recommended': '',
  './jest/recommended': '',
  './mocha/recommended': 'mochaGlobalSetup mochaGlobalTeardown mochaHooks',
  './node-test/recommended': '',
  './why': '',
};

const { exports: targets } = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
const typesOf = (subpath: string) =>
  [targets[subpath].types, targets[subpath].import?.types, targets[subpath].require?.types]
    .filter(Boolean)
    .map((file) => path.join(root, file));
const program = ts.createProgram(Object.keys(PUBLIC).flatMap(typesOf), {
  module: ts.ModuleKind.Node16,
  types: [],
  noLib: true,
});
const checker = program.getTypeChecker();
const reference = fs.readFileSync(path.join(root, 'docs/reference.md'), 'utf8');

test('these are all the subpaths', () => {
  expect(Object.keys(targets).sort()).toEqual([...Object.keys(PUBLIC), './package.json', './schema.json'].sort());
});

test.each(Object.entries(PUBLIC))(
  '%s exports just these, each with a doc comment and a place in the reference',
  (subpath, names) => {
    expect(reference).toContain(`haveleaked${subpath.slice(1)}\``);
    for (const file of typesOf(subpath)) {
      const module = checker.getSymbolAtLocation(program.getSourceFile(file)!);
      const symbols = module ? checker.getExportsOfModule(module) : [];
      expect(symbols.map(({ name }) => name).sort()).toEqual(names.split(/\s+/).filter(Boolean));
      const comment = (symbol: ts.Symbol) =>
        (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol).getDocumentationComment(
          checker,
        );
      expect(symbols.filter((symbol) => comment(symbol).length === 0).map(({ name }) => name)).toEqual([]);
      expect(symbols.map(({ name }) => name).filter((name) => !new RegExp(`\`${name}\\b`).test(reference))).toEqual([]);
    }
  },
);

// A formatter of stacks would parse the map whenever a test logs, and Jest's does so anew for each file.
test('no chunk of the library points to a source map', () => {
  const lib = path.join(root, 'dist/lib');
  const pointing = fs
    .readdirSync(lib)
    .filter((name) => /^\/\/# sourceMappingURL=/m.test(fs.readFileSync(path.join(lib, name), 'utf8')));
  expect(fs.readdirSync(lib)).toContain('tracking.js');
  expect(pointing).toEqual([]);
});
