import { afterAll, beforeAll, expect, test } from 'vitest';
import { installed } from '../support/packed';
import type { Project } from '../support/project';
import { vitest } from '../support/runners';

const PACKAGES =
  `vitest@4 vite@7 jsdom@26 happy-dom@20 react@19 react-dom@19 @testing-library/react@16 @testing-library/dom@10
  @tanstack/react-query@5 vue@3 @vue/test-utils@2 express@5 @mswjs/data@0.16`.split(/\s+/);

// Each file leaks until CURED is set, when it follows the advice. Testing Library unmounts nothing without globals.
const HEAD = "import { test, vi } from 'vitest'; const { CURED } = process.env;";
const inJsdom = (source: string) => `// @vitest-${'environment'} jsdom\n${HEAD} ${source}`;
const inHappyDom = (source: string) => `// @vitest-${'environment'} happy-dom\n${HEAD} ${source}`;
const FILES = {
  // A timer that the runner throws away would otherwise only be counted.
  'haveleaked.config.json': '{ "rules": { "holds": "fail" }, "report": { "json": "report.json" } }',
  'beat.mjs': `import { useEffect } from 'react'; import { onMounted, onUnmounted } from 'vue';
    export const useBeat = () => useEffect(() => { const beat = setInterval(() => {}, 5000); return () => clearInterval(beat); }, []);
    export const Clock = { render: () => null, setup() { let tick; onMounted(() => { tick = setInterval(() => {}, 5000); }); onUnmounted(() => clearInterval(tick)); } };`,
  'react.test.mjs':
    inJsdom(`import { cleanup, renderHook } from '@testing-library/react'; import { useBeat } from './beat.mjs';
    test('beats', () => { renderHook(useBeat); if (CURED) cleanup(); });`),
  'vue.test.mjs': inHappyDom(`import { mount } from '@vue/test-utils'; import { Clock } from './beat.mjs';
    test('ticks', () => { const wrapper = mount(Clock); if (CURED) wrapper.unmount(); });`),
  'query.test.mjs':
    inJsdom(`import { renderHook, waitFor } from '@testing-library/react'; import { QueryClient, useQuery } from '@tanstack/react-query';
    test('loads', async () => {
      const queryClient = new QueryClient(), { result, unmount } = renderHook(() => useQuery({ queryKey: ['a'], queryFn: () => 1 }, queryClient));
      await waitFor(() => { if (!result.current.data) throw new Error('not yet'); });
      unmount(); if (CURED) queryClient.clear();
    });`),
  'app.mjs':
    "import express from 'express'; export const app = express();\nif (!process.env.CURED) app.listen(0, '127.0.0.1');",
  'express.test.mjs': `${HEAD} import './app.mjs'; test('imports', () => {});`,
  'sleep.test.mjs': `${HEAD} async function retry() { await new Promise((resolve) => setTimeout(resolve, 1200)); }
    test('retries', async () => { const retrying = Promise.all([1, 2].map(retry)); if (CURED) await retrying; });`,
  'page.mjs': "import './widget.mjs';",
  'widget.mjs': 'await new Promise((resolve) => globalThis.loading.push(resolve));',
  'import.test.mjs': `${HEAD} const loading = globalThis.loading = [];
    test('navigates', async () => { void import('./page.mjs'); await vi.waitUntil(() => loading.length, 30000); if (CURED) { loading.pop()(); await vi.dynamicImportSettled(); } });
    test('next', async () => { loading.pop()?.(); await vi.dynamicImportSettled(); });`,
  'capture.test.mjs': inJsdom(`const listener = () => {};
    test('listens', () => { document.addEventListener('click', listener, true); if (CURED) document.removeEventListener('click', listener, { capture: true }); });
    test('clicks', () => { document.body.click(); });`),
  // jsdom makes one engine for styles and another for queries, so their listeners pile up on the document.
  'hover.test.mjs': inJsdom(`test('styles', () => void getComputedStyle(document.body));
    test('queries', () => void document.querySelector('p'));
    test('hovers', () => { document.body.dispatchEvent(new MouseEvent('mouseover', { bubbles: true })); });`),
  'data.test.mjs': inJsdom(
    `import { factory, primaryKey } from '@mswjs/data'; factory({ user: { id: primaryKey(String) } }); test('has a database', () => {});`,
  ),
};

let project: Project;
let causes: any[];
const run = (env = {}) => vitest.run(project, { summary: true, config: { globals: false, testTimeout: 60_000 }, env });
const causesIn = (name: string) =>
  causes.filter(({ owners }) => owners.some(({ file }: any) => file === `${name}.test.mjs`));

beforeAll(async () => {
  project = await installed(FILES, ...PACKAGES);
  await run();
  ({ causes } = JSON.parse(project.read('report.json')));
}, 400_000);
afterAll(() => project[Symbol.dispose]());

test.each([
  ['react', { location: { file: 'beat.mjs', line: 2 }, fix: expect.stringMatching(/still mounted.*cleanup.*gives$/) }],
  [
    'vue',
    {
      location: { file: 'beat.mjs', line: 3 },
      fix: expect.stringMatching(/still mounted.*wrapper\.unmount.*\(afterEach\)$/),
    },
  ],
  ['query', { createdBy: expect.stringMatching(/^@tanstack\//), fix: 'queryClient.clear()' }],
  [
    'express',
    { location: { file: 'app.mjs', line: 2 }, fix: expect.stringMatching(/^move listen\(\) out of app\.mjs/) },
  ],
  ['capture', { fix: "document.removeEventListener('click', listener, { capture: true })" }],
  ['sleep', { kind: 'timer', fix: expect.stringMatching(/^await the call/) }],
  ['import', { kind: 'request', location: { line: 2 }, fix: expect.stringContaining('vi.dynamicImportSettled()') }],
])('%s has one cause, and its advice', (name, cause) => {
  expect(causesIn(name)).toMatchObject([cause]);
});

test.each(['hover', 'data'])('%s is not failed for what no call can release', (name) => {
  expect(causesIn(name)).toEqual([]);
});

test('following the advice makes every file pass', async () => {
  const { code, output } = await run({ CURED: '1' });
  expect([code, output]).toEqual([0, expect.stringContaining('no leaks; checked 13 tests')]);
});
