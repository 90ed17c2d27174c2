import fc from 'fast-check';
import { expect, test } from 'vitest';
import { shownAddress, shownCommand, shownRoute } from '../../src/base/secrets';
import { textMatcher } from '../../src/base/text';
import { cli, Project } from '../support/project';
import { mocha, testFiles, vitest } from '../support/runners';

const secret = fc.stringMatching(/^[A-Za-z]{3,12}[0-9_!-][A-Za-z0-9]{3,12}$/);
const PLACES = [
  (text: string) => `psql postgres://app:${text}@db/shop`,
  (text: string) => `node cli.js --token ${text} --verbose`,
  (text: string) => `node bin/www ${text}`,
  (text: string) => `node --token ${text}`,
  (text: string) => `login --user node ${text}`,
  (text: string) => `mysql -p${text}`,
  (text: string) => `tool --key=${text}`,
  (text: string) => `redis-cli auth ${text}`,
  (text: string) => `/bin/sh -c PGPASSWORD=${text} psql`,
  (text: string) => `/bin/sh -c PW='a ${text}' psql`,
  (text: string) => `curl https://${text}@host/app.js`,
];

test('no secret is shown, wherever it stands, and what is shown is a filter for the whole', () => {
  fc.assert(
    fc.property(secret, fc.constantFrom(...PLACES), (text, place) => {
      const shown = shownCommand(place(text));
      expect(shown).not.toContain(text);
      expect(textMatcher(shown)(place(text))).toBe(true);
      expect(shownRoute(`/hooks/${text}/send?key=${text}`)).toBe('/hooks/…/send');
      expect(shownAddress(`https://${text}@host:1/a?key=${text}`)).toBe('https://host:1/a');
      expect(shownAddress(`ssh://me:${text}@host`)).toBe('ssh://me@host');
    }),
    { seed: 40 },
  );
});

test.each([
  ['/usr/bin/node --watch src/server.js --port 80', '/usr/bin/node --watch src/server.js --port …'],
  ['/bin/sh -c A=1 sleep 30', '/bin/sh -c … sleep 30'],
  ['npm run dev', 'npm run dev'],
  ['node ./bin/www', 'node ./bin/www'],
  ['/usr/bin/node /app/node_modules/.bin/next', '/usr/bin/node /app/node_modules/.bin/next'],
])('%s is still told from other commands', (command, shown) => expect(shownCommand(command)).toBe(shown));

const SPAWN = "require('node:child_process').spawn('sh', ['-c', 'read x', 'client', '--token', process.env.TOKEN])";
const env = { TOKEN: 'made-up-token' };

test('a token on a command line is in no report, and a filter still sees it', async () => {
  const report = { json: 'r.json', html: 'r.html', junit: 'r.xml', github: true };
  using project = new Project({
    'haveleaked.config.cjs': `module.exports = { report: ${JSON.stringify(report)}, ignore: process.env.IGNORE ? [require('haveleaked').ignoringName(/made-up/, { kind: 'process' })] : [] };`,
    ...testFiles(mocha, { a: `test('spawns', () => { ${SPAWN}; });` }),
  });
  const options = { summary: true, args: ['--exit'] } as const;
  const { code, output } = await mocha.run(project, { ...options, env });
  const texts = [output, ...['r.json', 'r.html', 'r.xml'].map((file) => project.read(file))];
  expect([code, ...texts.map((text) => /sh -c read/.test(text))]).toEqual([1, true, true, true, true]);
  expect(texts.join()).not.toContain(env.TOKEN);
  expect(await mocha.run(project, { ...options, env: { ...env, IGNORE: '1' } })).toMatchObject({ code: 0 });
});

test("nor is it in Vitest's print of a LeakError, or in a flag that run suggests", async () => {
  const byHand = `test('spawns', async () => { const hl = require('haveleaked'), before = await hl.snapshot(); ${SPAWN}; await hl.verifyNoLeaks(before); });`;
  using project = new Project(testFiles(vitest, { a: byHand }));
  const inVitest = await project.node(['node_modules/vitest/vitest.mjs', 'run', '--globals'], env);
  expect(inVitest.output).toContain('sh -c read');
  expect(inVitest.output).not.toMatch(/made-up-token|Serialized Error/);

  const orphan = ['--', 'sh', '-c', 'sh -c "sleep 3; :" "$TOKEN" &'];
  const { stderr } = await project.node([cli, 'run', '--timeout=0', ...orphan], env);
  expect(stderr).not.toContain(env.TOKEN);
  const [, pattern] = /--ignore-command '(.*)'/.exec(stderr)!;
  expect(await project.node([cli, 'run', '--timeout=0', '--ignore-command', pattern!, ...orphan], env)).toMatchObject({
    code: 0,
  });
});

test('bisect shows a value only as far as it is written in the code', async () => {
  using project = new Project(
    testFiles(mocha, {
      a: `const state = { header: '', locale: 'en-GB' };
      test('signs in', () => { state.header = 'Bearer ' + process.env.TOKEN; state.locale = 'de-CH'; });
      test('is anonymous', () => { if (state.header || state.locale !== 'en-GB') throw new Error('signed in'); });`,
    }),
  );
  const command = [
    'node_modules/mocha/bin/mocha.js',
    '-r',
    './node_modules/haveleaked/dist/entries/mocha/recommended.js',
    'a.test.*',
  ];
  const { output } = await project.node([cli, 'bisect', '--', process.execPath, ...command], env);
  expect(output).toMatch(/"Bearer …"/);
  expect(output).toContain('"de-CH"');
  expect(output).not.toContain(env.TOKEN);
});
