import { pathToFileURL } from 'node:url';
import { chromium, type Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { guardLeaks } from 'haveleaked/vitest';
import { locate } from '../support/locate';
import { describeWith } from '../support/needs';
import { installed } from '../support/packed';
import type { Project } from '../support/project';

const CLI = 'node_modules/haveleaked/dist/cli/main.js';
const HOSTILE = '</script><img src=x onerror=alert(1)><!--';
const TESTS = `const { test } = require('node:test'), bus = new (require('node:events'))(), sleep = require('node:timers/promises').setTimeout;
test('lingers', () => { new Promise(() => {}); });
test('${HOSTILE}', () => { setInterval(() => {}, 5000); });
test('subscribes', () => { bus.on('news', () => console.log('late')); });
test('publishes', async () => { await sleep(30); bus.emit('news'); });
test('last', () => sleep(30));`;

describeWith(['chromium'], 'the HTML page', () => {
  // The browser's driver keeps timers and promises of its own for as long as it runs.
  guardLeaks({ scope: 'file' });
  let project: Project;
  let browser: Browser;

  async function open(file: string, colorScheme: 'light' | 'dark' = 'light') {
    const page = await browser.newPage({ colorScheme, permissions: ['clipboard-read', 'clipboard-write'] });
    const problems: string[] = [];
    page
      .on('console', (message) => problems.push(message.text()))
      .on('pageerror', (error) => problems.push(error.message));
    page.on('request', (request) => request.url().endsWith(file) || problems.push(request.url()));
    await page.goto(pathToFileURL(project.path(file)).href);
    return { page, problems };
  }

  beforeAll(async () => {
    project = await installed({
      'a.test.js': TESTS,
      'haveleaked.config.json':
        '{ "rules": { "lingers": "warn" }, "report": { "html": "report.html", "json": "report.json" } }',
    });
    await project.node([CLI, 'run', '--', process.execPath, '--import', 'haveleaked/node-test/recommended', '--test']);
    browser = await chromium.launch({ executablePath: locate('chromium') });
  }, 300_000);
  afterAll(async () => {
    await browser.close();
    project[Symbol.dispose]();
  });

  test('lists the worst first, draws each leak across its tests, keeps names as text, and loads nothing', async () => {
    const { page, problems } = await open('report.html');
    expect(await page.locator('.badge').allTextContents()).toEqual([
      'fails: holds',
      'fails: runs-late',
      'warns: lingers',
    ]);
    expect(await page.locator('.cause').first().innerText()).toMatch(
      /setInterval[^]*keeps the process alive[^]*<img src=x[^]*clearInterval/,
    );
    expect(await page.locator('.bar.test').allTextContents()).toEqual([
      'lingers',
      HOSTILE,
      'subscribes',
      'publishes',
      'last',
    ]);
    expect(await page.locator('.bar.fails').allTextContents()).toContain(
      `Made by "${HOSTILE}"; still there during "subscribes", "publishes", "last"`,
    );
    expect([await page.locator('img').count(), problems]).toEqual([0, []]);
  });

  test('works by keyboard and in the dark', async () => {
    const { page } = await open('report.html', 'dark');
    await page.keyboard.type('/listener news');
    expect(await page.getByRole('status').textContent()).toContain('1 of 3 causes');
    for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByText('Copied').waitFor();
    expect(await page.evaluate('navigator.clipboard.readText()')).toMatch(/^ignoringWhere\(.*line: 4/);
    await page.keyboard.press('Escape');
    expect(await page.locator('.cause').count()).toBe(3);
    expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe('rgb(20, 23, 28)');
  });

  test('draws a part of 5,000 causes, and searches them all', async () => {
    const report = JSON.parse(project.read('report.json'));
    const [cause] = report.causes;
    const causes = Array.from({ length: 5000 }, (_, line) => ({
      ...cause,
      example: { ...cause.example, origin: [{ file: 'big.js', line, column: 1 }] },
    }));
    project.write({ 'big.json': JSON.stringify({ ...report, causes }) });
    await project.node([CLI, 'merge', 'big.json', '--html', 'big.html']);
    const { page } = await open('big.html');
    await page.getByText('Show more (4950 left)').click();
    expect(await page.locator('.cause').count()).toBe(100);
    await page.getByRole('searchbox').fill('big.js:4999:');
    expect(await page.locator('.cause').count()).toBe(1);
  });
});
