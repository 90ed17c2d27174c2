import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Basher } from 'haveleaked/harness';
import { JsonStream } from '../../src/tools/toolkit/harness/json-stream';

const one = (source: string) => new Basher().script('main', source);

test('values come out the same however the text is cut and spread', () => {
  const gap = fc.constantFrom(' ', '\n', '\r\n\t');
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.jsonValue({ stringUnit: 'binary-ascii' }), gap, fc.boolean())),
      fc.integer({ min: 1, max: 20 }),
      (entries, size) => {
        const text = entries
          .map(([value, before, spread]) => before + JSON.stringify(value, null, spread ? 2 : 0))
          .join('');
        const stream = new JsonStream();
        const values = [];
        for (let start = 0; start < text.length; start += size) {
          stream.append(text.slice(start, start + size));
          for (let next; (next = stream.take(start + size >= text.length)) !== undefined;)
            values.push(JSON.parse(next));
        }
        expect(JSON.stringify(values)).toBe(JSON.stringify(entries.map(([value]) => value)));
      },
    ),
    { seed: 5, numRuns: 300 },
  );
});

test('scripts call each other, share common code, and get their arguments as text', async () => {
  await using scripts = new Basher()
    .common('say() { printf \'"%s"\\n\' "$1"; }')
    .script(
      'first step.sh',
      '$second_step "$1"; read -r line; say "$line"; read; printf \'{"a":\\n"\\303\'; sleep 0.05; printf \'\\251"}7\'',
    )
    .script('second-step', 'say "$1"');
  await using command = scripts.start('first step', '$(id); *');
  expect(await command.decode()).toBe('$(id); *');
  command.tell('told');
  expect(await command.decode()).toBe('told');
  command.proceed();
  expect(await Promise.all([command.decode(), command.decode()])).toEqual([{ a: 'é' }, 7]);
});

test.each([
  ['echo oops >&2; echo "not json"; read', {}, /not JSON[^]*output:\n {2}not json\nstderr:\n {2}oops/],
  [
    'echo \'{"a":\'; echo why >&2; exit 3',
    {},
    /without a complete JSON value; it exited with 3\noutput:\n {2}{"a":\nstderr:\n {2}why/,
  ],
  ['read', { timeout: 50 }, /no complete JSON value in 50 ms\noutput: \(nothing\)/],
  ['echo "["; yes 1, | head -c 5000000', { maxLength: 1000 }, /more than 1000 characters[^]{0,5000}$/],
])('decode explains the failure of: %s', async (source, options, message) => {
  await using scripts = one(source);
  await expect(scripts.start('main').decode(options)).rejects.toThrow(message);
});

test('close lets a script end by itself, twice over', async () => {
  await using scripts = one('read && echo \'"got a newline"\'; read || echo \'"and the end"\'');
  const command = scripts.start('main');
  await Promise.all([command.close(), command.close()]);
  await command.close();
  expect([await command.decode(), await command.decode()]).toEqual(['got a newline', 'and the end']);
  expect(() => command.proceed()).toThrow('is closed');
});

test('done kills the whole group of a stubborn script, and removes the files', async () => {
  const scripts = one('trap "" TERM; sleep 600 & echo "\\"$0\\""; sleep 600');
  const file = await scripts.start('main').decode<string>();
  expect(fs.existsSync(file)).toBe(true);
  await scripts.done();
  expect(fs.existsSync(file)).toBe(false);
});

test('refuses names that clash or are unknown', () => {
  expect(() => new Basher().script('a-b', '').script('a_b.sh', '')).toThrow('would both be $a_b');
  expect(() => new Basher().script('PATH', '')).toThrow('choose another name');
  expect(() => one('').start('other')).toThrow("no script 'other'; there are 'main'");
});
