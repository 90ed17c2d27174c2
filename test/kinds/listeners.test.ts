import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, mocha, testFiles, vitest, type Runner } from '../support/runners';

// Random programs, run bare and guarded. Each has a target or an event of its own, a test that listens, and a test that fires.

const PROGRAMS = 80;
const listener = fc.constantFrom('f', 'g', 'stops', 'leaves', 'object');
const call = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((texts) => texts.join(''));
const word = (...choices: string[]) => fc.constantFrom(...choices);

const ON_EMITTER = fc.oneof(
  {
    weight: 4,
    arbitrary: call(
      word('on', 'once', 'prependListener', 'prependOnceListener').map((name) => `to.${name}(type, `),
      word('f)', 'g)', 'leaves)'),
    ),
  },
  call(word('to.off(type, '), word('f)', 'g)', 'leaves)')),
  word('to.removeAllListeners(type)', 'fire()'),
);
const ON_TARGET = fc.oneof(
  {
    weight: 4,
    arbitrary: call(
      word('to.addEventListener(type, '),
      listener,
      word(')', ', true)', ', { once: true })', ', { signal })', ', { capture: true, once: true })'),
    ),
  },
  call(word('to.removeEventListener(type, '), listener, word(')', ', true)')),
  word('stop.abort()', 'fire()'),
);

const PLATFORMS = {
  emitter: {
    steps: ON_EMITTER,
    make: `const to = new (require('node:events'))(), fire = () => to.emit(type), off = (other) => to.off(type, other),
      borrow = () => { const all = to.rawListeners(type).filter((one) => one === base); to.removeAllListeners(type); all.forEach((one) => to.on(type, one)); },
      count = () => to.listeners(type).map(({ name }) => name); to.on(type, base);`,
  },
  target: { steps: ON_TARGET, make: target('new EventTarget()') },
  document: { steps: ON_TARGET, make: target('document') },
  window: { steps: ON_TARGET, make: target('window') },
};

function target(expression: string) {
  return `const to = ${expression}, fire = () => to.dispatchEvent(new Event(type)), off = (other) => to.removeEventListener(type, other),
    borrow = () => { off(base); to.addEventListener(type, base); }, count = () => []; to.addEventListener(type, base);`;
}

function source(platforms: (keyof typeof PLATFORMS)[], seed: number) {
  const programs = platforms.flatMap((name) =>
    fc
      .sample(fc.tuple(fc.boolean(), fc.array(PLATFORMS[name].steps, { minLength: 1, maxLength: 6 })), {
        seed,
        numRuns: PROGRAMS,
      })
      .map(
        (
          [borrows, steps],
          index,
        ) => `{ const type = '${name}${index}', stop = new AbortController(), { signal } = stop; let phase = 'own';
        const note = (who) => log.push([type, phase, who].join(' '));
        function base() { note('base'); } function f() { note('f'); } function g() { note('g'); } const object = { handleEvent() { note('object'); } };
        function stops(event) { note('stops'); event.stopImmediatePropagation(); } function leaves() { note('leaves'); off(leaves); }
        ${PLATFORMS[name].make}
        test(type, () => { ${[...(borrows ? ['borrow()'] : []), ...steps].join('; ')}; });
        test('fires ' + type, () => { log.push('has ' + count()); phase = 'late'; fire(); fire(); log.push('has ' + count()); }); }`,
      ),
  );
  return `const log = [];\n${programs.join('\n')}\ntest('saves', () => require('node:fs').writeFileSync('log.txt', log.join('\\n')));`;
}

test.each([
  ['Node', mocha, ['emitter', 'target'], {}],
  ['jsdom under Vitest', vitest, ['document', 'window'], { environment: 'jsdom' }],
  ['happy-dom under Vitest', vitest, ['document', 'window'], { environment: 'happy-dom' }],
  ['jsdom under Jest', jest, ['document', 'window'], { testEnvironment: 'jsdom' }],
] as [string, Runner, (keyof typeof PLATFORMS)[], Record<string, unknown>][])(
  'in %s, the guard changes no call, and blames just the tests whose listeners ran late',
  async (_, runner, platforms, config) => {
    using project = new Project({
      'haveleaked.config.json': '{ "report": { "json": "report.json" } }',
      ...testFiles(runner, { a: source(platforms, Number(process.env.TEST_SEED ?? 1)) }),
    });
    const bare = await runner.run(project, { guarded: false, config });
    expect(bare.code, bare.output).toBe(0);
    const log = project.read('log.txt');
    const guarded = await runner.run(project, { summary: true, config });
    expect([guarded.failed, project.read('log.txt')]).toEqual([[], log]);
    const blamed = JSON.parse(project.read('report.json')).causes.flatMap(({ owners }: any) =>
      owners.map(({ test }: any) => test),
    );
    const ranLate = new Set([...log.matchAll(/^(\w+) late (?!base)/gm)].map(([, type]) => type));
    expect(ranLate.size).toBeGreaterThan(PROGRAMS / 2);
    expect(new Set(blamed)).toEqual(ranLate);
  },
);

test.each(['jsdom', 'happy-dom'])('observers, channels and signals are followed beside %s', async (environment) => {
  using project = new Project({
    'haveleaked.config.json': '{ "report": { "json": "report.json" } }',
    ...testFiles(vitest, {
      a: `const channels = require('node:diagnostics_channel'), { PerformanceObserver, performance } = require('node:perf_hooks'), nothing = () => {}, stop = new (require('node:util').transferableAbortController().constructor)(), { signal } = stop;
      test('mutations', () => { new MutationObserver(nothing).observe(document.body, { childList: true }); });
      test('marks', () => { new PerformanceObserver(nothing).observe({ type: 'mark' }); });
      test('channel', () => { channels.subscribe('news', nothing); });
      test('signal', () => { process.on('SIGWINCH', () => {}); });
      test('abort', () => { signal.addEventListener('abort', nothing); });
      test('clean', () => { const observer = new MutationObserver(nothing); observer.observe(document.body, { childList: true }); observer.disconnect();
        new MutationObserver(nothing).observe(document.createElement('p'), { childList: true }); channels.subscribe('other', nothing); channels.unsubscribe('other', nothing); });
      test('fires', async () => { document.body.append('text'); performance.mark('m'); for (const name of ['news', 'other']) channels.channel(name).publish(1); stop.abort();
        process.kill(process.pid, 'SIGWINCH'); await new Promise((done) => setTimeout(done, 300)); });`,
    }),
  });
  const run = await vitest.run(project, { summary: true, config: { environment } });
  const blamed = JSON.parse(project.read('report.json')).causes.flatMap(({ owners }: any) =>
    owners.map(({ test }: any) => test),
  );
  expect(blamed.sort(), run.output).toEqual(['abort', 'channel', 'marks', 'mutations', 'signal']);
});
