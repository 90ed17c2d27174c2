// npm run bench [-- [--runs N] [--without-peers] detection overhead scale growth memory containers kubernetes steadiness]
import { existsSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';

const PARTS = ['detection', 'overhead', 'scale', 'growth', 'memory', 'containers', 'kubernetes', 'steadiness'];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '9' }, 'without-peers': { type: 'boolean' } },
});
const runs = Number(values.runs);
if (!(runs >= 1) || positionals.some((name) => !PARTS.includes(name)))
  throw new Error(`usage: [--runs N] [--without-peers] [${PARTS.join('] [')}]`);

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0]?.model}`);
for (const part of positionals.length > 0 ? positionals : PARTS) {
  const hasEngine = process.getuid?.() === 0 && ['/usr/sbin/dockerd', '/usr/bin/dockerd'].some(existsSync);
  if (part === 'containers' && !hasEngine) console.log('\nContainers were not measured: that needs root and dockerd.');
  else await (await import(`./${part}.mjs`)).default({ runs, peers: !values['without-peers'] });
}
