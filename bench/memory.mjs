import { median, printTable, resultOf, runNode } from './support.mjs';

const HEAPS = { 'A small heap': 0, 'A heap of 200 MB': 200e6 };
const ACTIONS = {
  'keeps nothing': '',
  'keeps an entry': 'kept.push({});',
  'takes 20 ms': 'return new Promise((done) => setTimeout(done, 20));',
};

async function measure(bytes, action) {
  const source = `const { verifyNoGrowth } = require('haveleaked'), kept = [];
    globalThis.ballast = [];
    while (process.memoryUsage().heapUsed < ${bytes}) ballast.push(Array.from({ length: 20000 }, (_, id) => ({ id, name: 'user ' + id + Math.random(), roles: [id] })));
    const [began, memory] = [process.cpuUsage(), process.memoryUsage().rss];
    let calls = 0;
    verifyNoGrowth(() => { calls++; ${action} }).catch((error) => { if (error.name !== 'LeakError') throw error; }).then(() => {
      const { user, system } = process.cpuUsage(began);
      console.log('RESULT ' + JSON.stringify([(user + system) / 1e6, (process.resourceUsage().maxRSS * 1024 - memory) / 1e6, calls]));
    });`;
  return resultOf(await runNode({ 'main.cjs': source }, ['main.cjs']));
}

export default async function memory({ runs }) {
  const rows = [];
  for (const [heap, bytes] of Object.entries(HEAPS))
    for (const [name, action] of Object.entries(ACTIONS)) {
      const results = [];
      for (let run = 0; run < runs; run++) results.push(await measure(bytes, action));
      const [cpu, more, calls] = [0, 1, 2].map((column) => median(results.map((result) => result[column])));
      rows.push([`${heap}, and an action that ${name}`, `${cpu.toFixed(2)} s`, `${more.toFixed(0)} MB`, calls]);
    }
  printTable('verifyNoGrowth', ['', 'CPU time (at most 1 s, and 6 s)', 'More memory at its peak', 'Calls'], rows);
}
