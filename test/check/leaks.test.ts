import { AsyncResource } from 'node:async_hooks';
import { once } from 'node:events';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import * as hl from 'haveleaked';
import { plugins } from 'haveleaked/plugins';

const QUICK = { timeout: 20 };

function startMetrics() {
  const timer = setInterval(() => {}, 5000);
  onTestFinished(() => clearInterval(timer));
  return timer;
}

function withProbe(name: string, probe: Parameters<ReturnType<typeof plugins<'probe'>>['register']>[1]) {
  const backup = plugins('probe').backup();
  plugins('probe').register(name, probe);
  onTestFinished(() => plugins('probe').restore(backup));
}

test('a leak is frozen plain data with a stable id, its origin and its owner', async () => {
  const before = await hl.snapshot();
  startMetrics();
  const [leak] = await hl.findLeaks(before, QUICK);
  expect(leak).toMatchObject({
    kind: 'timer',
    delay: 5000,
    state: 'pending',
    owner: { test: expect.stringContaining('frozen plain data') },
  });
  expect(leak!.origin[0]).toMatchObject({ file: __filename, line: 11, function: 'startMetrics' });
  expect(JSON.parse(JSON.stringify(leak))).toEqual(leak);
  expect(Object.isFrozen(leak) && Object.isFrozen(leak!.origin[0]) && Object.isFrozen(before)).toBe(true);
  expect([...(await hl.snapshot())].map(({ id }) => id)).toEqual([leak!.id]);
  expect(before.size).toBe(0);
});

test('every verb finds it, and honours filters and further baselines', async () => {
  const before = await hl.snapshot();
  startMetrics();
  const failure = {
    name: 'LeakError',
    leaks: [{ kind: 'timer' }],
    message: expect.stringContaining('1 resource leaked'),
  };
  await expect(hl.verifyNoLeaks(before, QUICK)).rejects.toMatchObject(failure);
  await expect(hl.eventually(hl.snapshot).withTimeout(20).shouldNot(hl.haveLeaked(before))).rejects.toMatchObject(
    failure,
  );
  await expect(hl.consistently(hl.snapshot).shouldNot(hl.haveLeaked(before))).rejects.toMatchObject(failure);
  await hl.eventually(hl.snapshot).should(hl.haveLeaked(before));
  for (const filter of [
    hl.ignoringCreator('startMetrics'),
    'startMetrics',
    /every 5000/,
    await hl.snapshot(),
    expect.objectContaining({ delay: 5000 }),
  ]) {
    await hl.verifyNoLeaks(before, filter);
  }
});

test('a server that replaces one on the same port is new', async () => {
  const first = net.createServer();
  await once(first.listen(0, '127.0.0.1'), 'listening');
  const { port } = first.address() as net.AddressInfo;
  const before = await hl.snapshot();
  await once(first.close(), 'close');
  const second = net.createServer().listen(port, '127.0.0.1');
  expect(await hl.findLeaks(before, QUICK)).toMatchObject([{ kind: 'server', port }]);
  second.close();
});

test("an unref'd timer fails a check by hand, and under `recommended` only when that is asked for", async () => {
  const [plain, strict] = [await hl.snapshot(), await hl.snapshot({ preset: 'recommended', unrefed: true })];
  startMetrics().unref();
  expect(await hl.findLeaks(plain)).toMatchObject([{ rule: 'lingers' }]);
  expect(await hl.findLeaks(plain, { preset: 'recommended' })).toEqual([]);
  expect(await hl.findLeaks(strict, QUICK)).toMatchObject([{ state: 'unrefed' }]);
  await hl.eventually(hl.snapshot).should(hl.haveLeaked(strict));
});

test('a clean check looks once, and a failing one several times even with no time', async () => {
  let looks = 0;
  withProbe('counting', { collect: () => (looks++, []) });
  const before = await hl.snapshot();
  await hl.verifyNoLeaks(before);
  expect(looks).toBe(2);
  startMetrics();
  expect(await hl.findLeaks(before, { timeout: 0 })).toHaveLength(1);
  expect(looks).toBeGreaterThanOrEqual(7);
});

test.each(['clear', 'unref', 'replace'])(
  'a check of thousands of timers sees what is done to them as it waits: %s',
  async (action) => {
    const before = await hl.snapshot();
    const timers = Array.from({ length: 1500 }, () => setTimeout(() => {}, 60_000));
    onTestFinished(() => timers.forEach(clearTimeout));
    const act = AsyncResource.bind(() => {
      if (action === 'unref') timers[0]!.unref();
      else clearTimeout(timers[0]);
      if (action === 'replace') timers.push(setInterval(() => {}, 60_000));
    });
    let looks = 0;
    const seen = () => ++looks === 1 && hl.background(() => setImmediate(act));
    const leaks = await hl.findLeaks(before, () => (seen(), false), {
      timeout: 0,
      preset: 'recommended',
      rules: { holds: 'fail' },
    });
    expect(leaks.filter((leak) => leak.kind === 'timer' && leak.type === 'timeout')).toHaveLength(1499);
    expect(leaks).toHaveLength(action === 'replace' ? 1500 : 1499);
  },
);

test('snapshots by different probes are never compared to a pass', async () => {
  const without = await hl.snapshot();
  const backup = plugins('probe').backup();
  const leases: any[] = [];
  withProbe('leases', { collect: () => leases });
  const withLeases = await hl.snapshot();
  leases.push({ kind: 'lease', id: 'lease:1', state: 'held', description: 'lease' });
  await expect(hl.haveLeaked(without).match(withLeases)).rejects.toThrow('without the leases probe');
  expect((await hl.haveLeaked(withLeases).match(without)).pass).toBe(true);
  plugins('probe').restore(backup);
  await expect(hl.findLeaks(withLeases)).rejects.toThrow('no longer registered');
});

test('a probe that fails, or answers nonsense, is no pass', async () => {
  let answer: any = [];
  withProbe('odd', { collect: () => answer });
  const before = await hl.snapshot();
  answer = [{ kind: 'lease' }];
  await expect(hl.eventually(hl.snapshot).shouldNot(hl.haveLeaked(before))).rejects.toThrow(
    "probe 'odd' failed: a resource needs a string 'id'",
  );
  answer = undefined;
  await expect(hl.findLeaks(before)).rejects.toThrow(hl.CheckError);
});

test('refuses what is no baseline', async () => {
  const before = hl.snapshot();
  await expect(hl.findLeaks(before as any)).rejects.toThrow('not a promise');
  await expect(hl.findLeaks(await before, { timeout: '1s' } as any)).rejects.toThrow("'timeout' in argument 2");
  await expect(hl.haveLeaked(await before).match(await before)).rejects.toThrow('its own baseline');
  await expect(hl.snapshot({ container: true } as any)).rejects.toThrow("unknown key 'container'");
});

test.each([
  ['timer', (dial) => setTimeout(dial, 60_000)],
  ['socket', (dial) => void dial()],
])('finds the %s of a client that reconnects when its refused socket has closed', async (kind, retry) => {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  const before = await hl.snapshot();
  let socket, timer;
  const dial = () =>
    (socket = net
      .connect(port, '127.0.0.1')
      .on('error', () => {})
      .on('close', () => (timer = retry(dial))));
  onTestFinished(() => {
    socket.removeAllListeners('close').destroy();
    clearTimeout(timer);
  });
  await once(dial(), 'error');
  expect(await hl.findLeaks(before, QUICK)).toMatchObject([{ kind }]);
});
