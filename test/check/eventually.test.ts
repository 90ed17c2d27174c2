import { afterEach, describe, expect, test, vi } from 'vitest';
import { consistently, eventually, setDefaults, snapshot, stopTrying, tryAgainAfter } from 'haveleaked';

const counter = () => {
  let calls = 0;
  return vi.fn(() => ++calls);
};
const always = () => true;
const LONG = 100_000;

afterEach(() => void vi.useRealTimers());

describe('eventually', () => {
  test('polls until the matcher agrees, and no longer', async () => {
    const next = counter();
    await eventually(next)
      .withPolling(0)
      .should((n) => n === 3);
    await eventually(next)
      .withPolling(0)
      .shouldNot((n) => n < 5);
    await eventually(next).withPolling(LONG).should(expect.any(Number));
    expect(next).toHaveBeenCalledTimes(6);
  });

  test('times out with the last answer, after a try at the deadline', async () => {
    const next = counter();
    await expect(
      eventually(next)
        .withTimeout(20)
        .withPolling(LONG)
        .should((n) => n > 9, 'counting'),
    ).rejects.toThrow(/^counting\nTimed out after .* and [23] tries: expected [23] to satisfy/);
  });

  test('tries again after an error, which never passes shouldNot', async () => {
    const error = new Error('not yet');
    await eventually(vi.fn().mockRejectedValueOnce(error).mockResolvedValue(1)).should((n) => n === 1);
    await expect(
      eventually(() => Promise.reject(error))
        .withTimeout(10)
        .shouldNot(always),
    ).rejects.toMatchObject({ cause: error });
  });

  test('passes arguments', async () => {
    const add = vi.fn((a: number, b: number) => a + b);
    await eventually(add)
      .withArguments(1, 2)
      .should((sum) => sum === 3);
    expect(add).toHaveBeenCalledWith(1, 2);
  });

  test('needs passes in a row', async () => {
    const next = counter();
    await eventually(next)
      .withPolling(0)
      .mustPassRepeatedly(3)
      .should((n) => n !== 3);
    expect(next).toHaveBeenCalledTimes(6);
    await expect(eventually(next).withTimeout(0).mustPassRepeatedly(9).should(always)).rejects.toThrow(
      'passed 1 of the 9 times',
    );
  });

  test('polls under fake timers', async () => {
    vi.useFakeTimers();
    const next = counter();
    await eventually(next).should((n) => n === 3);
    await expect(eventually(next).withTimeout(20).shouldNot(always)).rejects.toThrow('Timed out');
  });

  test('gives up on a function that hangs', async () => {
    let release!: () => void;
    const hanging = new Promise<void>((resolve) => (release = resolve));
    await expect(
      eventually(() => hanging)
        .withTimeout(20)
        .should(always),
    ).rejects.toThrow('had not answered');
    await expect(
      consistently(() => hanging)
        .withTimeout(20)
        .should(always),
    ).rejects.toThrow('had not answered');
    release();
  });

  test('stops when the signal aborts, in a pause or before the start', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(new Error('enough')), 10);
    const assertion = eventually(counter()).withTimeout(LONG).withPolling(LONG).withSignal(controller.signal);
    await expect(assertion.shouldNot(always)).rejects.toThrow('Aborted (enough)');
    await expect(assertion.should(always)).rejects.toThrow('Aborted (enough)');
  });

  test('uses the defaults that were set', async () => {
    const earlier = setDefaults({ eventuallyTimeout: 0 });
    await expect(eventually(counter()).should((n) => n > 1)).rejects.toThrow('1 try');
    expect(setDefaults(earlier).eventuallyTimeout).toBe(0);
  });
});

describe('consistently', () => {
  test('watches for the whole time, and fails at the first miss', async () => {
    const next = counter();
    await consistently(next).withTimeout(30).should(always);
    expect(next.mock.calls.length).toBeGreaterThan(1);
    await expect(
      consistently(counter())
        .withTimeout(LONG)
        .shouldNot((n) => n === 3),
    ).rejects.toThrow(/Failed after .* 3 tries: expected 3 not to/);
  });
});

describe.each([
  ['eventually', eventually],
  ['consistently', consistently],
])('signals in %s', (_, poll) => {
  const cause = new Error('disk full');
  const signal = () => stopTrying('job crashed').wrap(cause).attach('job', { id: 7 });

  test.each(['should', 'shouldNot'] as const)('stopTrying fails %s, from the function or the matcher', async (verb) => {
    const failure = {
      cause,
      message: expect.stringMatching(/Told to stop trying .* 1 try: job crashed: disk full\njob: { id: 7 }/),
    };
    const run = (fn: () => unknown, matcher: () => boolean) => poll(fn).withTimeout(LONG)[verb](matcher);
    await expect(run(signal, always)).rejects.toMatchObject(failure);
    await expect(run(() => signal().now(), always)).rejects.toMatchObject(failure);
    await expect(run(always, () => signal().now())).rejects.toMatchObject(failure);
  });

  test('tryAgainAfter sets the next pause, and fails if time runs out', async () => {
    const fn = vi.fn().mockReturnValueOnce(tryAgainAfter(1)).mockReturnValue(1);
    await poll(fn)
      .withTimeout(300)
      .withPolling(LONG)
      .should((n) => n === 1);
    const busy = vi.fn(() => tryAgainAfter(LONG).wrap(cause).now());
    await expect(poll(busy).withTimeout(20).should(always)).rejects.toThrow(
      'told to try again after 100000 ms: disk full',
    );
    expect(busy).toHaveBeenCalledTimes(1);
  });
});

test('says what was passed in place of the function', async () => {
  const taken = snapshot();
  expect(() => eventually(taken as any)).toThrow('got a promise');
  const done = await taken;
  expect(() => eventually(done as any)).toThrow(/got a snapshot.*eventually\(snapshot\)/);
  expect(() => eventually(always).withTimeout(-1)).toThrow('withTimeout()');
  expect(() => consistently(always).mustPassRepeatedly(2)).toThrow('is for eventually()');
  expect(() => setDefaults({ timeout: 1 } as any)).toThrow("unknown key 'timeout'");
  await expect(eventually(always).should(3 as any)).rejects.toThrow('must be a matcher');
});
