import { setMaxListeners } from 'node:events';
import { format } from '../../../base/builtins';
import { UsageError } from '../../../base/errors';
import { isThenable } from '../../../base/matcher';
import { printable, seconds } from '../../../base/text';
import { aDuration, aFunction, aText, shape } from '../../../base/validate';
import { consistently, eventually } from '../../../check/eventually/eventually';
import { joinErrors, runningTest, type Cleanup, type TestLife } from '../../../guard';
import { after, currentTrace, now, runAsDetector, runWith, type Scope } from '../../../track';
import { lifeOf } from './interrupts';

export interface ContextOptions {
  /** How many milliseconds before the runner's deadline the signal aborts, at most half of the test's time. Default: 500. */
  readonly grace?: number | undefined;
}

/** Runs `check`, and keeps its failure for later. */
export type Soft = (check: () => unknown) => void;

// An error passes through every step around it, and each would add its prefix again.
const prefixed = new WeakSet<object>();

function withPrefix(error: unknown, path: string): unknown {
  const { message, stack } = (error ?? {}) as Partial<Error>;
  if (typeof error !== 'object' || error === null || typeof message !== 'string')
    return withPrefix(new Error(String(error), { cause: error }), path);
  if (prefixed.has(error)) return error;
  // The error itself goes on where it can, with its class and the values that a runner shows as a diff.
  const text = `${path}: ${message}`;
  const changed = Reflect.defineProperty(error, 'message', { value: text, configurable: true, writable: true })
    ? error
    : new Error(text, { cause: error });
  if (changed === error && typeof stack === 'string')
    Reflect.set(
      error,
      'stack',
      stack.replace(message, () => text),
    );
  prefixed.add(changed);
  return changed;
}

/** A test's signal, cleanups, steps and logs. Its functions work detached from it too. */
export class TestContext {
  readonly signal: AbortSignal;
  readonly #controller: AbortController;
  readonly #life: TestLife;
  readonly #scope: Scope;
  readonly #path: string | undefined;

  /** @internal */
  constructor(life: TestLife, scope: Scope, controller: AbortController, path?: string) {
    this.#life = life;
    this.#scope = scope;
    this.#controller = controller;
    this.#path = path;
    this.signal = controller.signal;
  }

  /** Aborts this context's signal, and those derived from it. */
  readonly cancel = (cause: unknown = new Error('cancelled')): void => this.#controller.abort(cause);

  /** A context that can be cancelled without this one. */
  readonly withCancel = (): TestContext => {
    const derived = this.withoutCancel();
    if (this.signal.aborted) derived.cancel(this.signal.reason);
    else
      this.signal.addEventListener('abort', () => derived.cancel(this.signal.reason), {
        once: true,
        signal: derived.signal,
      });
    return derived;
  };

  /** A context that is also cancelled after this many real milliseconds. */
  readonly withTimeout = (milliseconds: number): TestContext => {
    aDuration(milliseconds, 'the argument of withTimeout()');
    const derived = this.withCancel();
    const expire = (): void =>
      derived.cancel(new DOMException(`timed out after ${seconds(milliseconds)}`, 'TimeoutError'));
    if (!derived.signal.aborted)
      derived.signal.addEventListener(
        'abort',
        after(milliseconds, () => runWith(this.#scope.root, expire)),
        { once: true },
      );
    return derived;
  };

  /** A context that neither this one nor the end of the test cancels. */
  readonly withoutCancel = (): TestContext => new TestContext(this.#life, this.#scope, newController(), this.#path);

  /** Runs `fn` when the test ends, last in first out, before the leak check. Its signal is fresh, and aborts after `timeout` (default 30 s). */
  readonly cleanup = (fn: Cleanup, options: { readonly timeout?: number | undefined } = {}): void => {
    aFunction(fn, 'the argument of cleanup()');
    shape({ timeout: aDuration })(options, 'the options of cleanup()');
    if (this.#life.hasEnded) throw new UsageError('cleanup() was called after its test had ended');
    const path = this.#currentPath();
    const run: Cleanup = async (signal) => {
      try {
        await fn(signal);
      } catch (error) {
        throw path === undefined ? error : withPrefix(error, path);
      }
    };
    this.#life.cleanup(run, this.#scope.root, options.timeout);
  };

  /** Keeps a line, formatted as by `console.log`, to be shown if the test fails. */
  readonly log = (...values: unknown[]): void => {
    const path = this.#currentPath();
    for (const line of format(...values).split('\n'))
      this.#life.log(printable(path === undefined ? line : `${path}: ${line}`));
  };

  /** Runs `fn` under a name that prefixes its logs and failures, and shows in leak and progress reports. */
  readonly step = <T>(name: string, fn: (context: TestContext) => T): T => {
    aText(name, 'the name of a step');
    aFunction(fn, 'the body of a step');
    const outer = this.#currentPath();
    const step = { path: outer === undefined ? name : `${outer}: ${name}`, began: now() };
    const trace = (currentTrace()?.scope === this.#scope ? currentTrace() : undefined) ?? this.#scope.root;
    const inside = Object.assign(trace.extend(undefined), { step: step.path });
    const leave = (): void => void this.#life.steps.delete(step);
    const fail = (error: unknown): never => {
      leave();
      throw withPrefix(error, step.path);
    };
    this.#life.steps.add(step);
    try {
      const result = runWith(inside, () => fn(new TestContext(this.#life, this.#scope, this.#controller, step.path)));
      if (isThenable(result))
        return runAsDetector(() => Promise.resolve(result).then((value) => (leave(), value), fail)) as T;
      leave();
      return result;
    } catch (error) {
      return fail(error);
    }
  };

  /** Runs a block whose `soft(…)` checks do not stop it, and then fails with all of their failures as one error. */
  readonly collect = async (block: (soft: Soft) => unknown): Promise<void> => {
    aFunction(block, 'the argument of collect()');
    const outcomes: Promise<unknown[]>[] = [];
    const attempt = async (check: () => unknown): Promise<unknown[]> => {
      try {
        await check();
        return [];
      } catch (error) {
        return [error];
      }
    };
    const own = await attempt(() => block((check) => void outcomes.push(attempt(check))));
    const errors = [...(await Promise.all(outcomes)).flat(), ...own];
    if (errors.length > 0)
      throw errors.length === 1 && errors[0] instanceof Error ? errors[0] : joinErrors(errors, 'checks failed');
  };

  /** `eventually`, which fails as soon as this context is cancelled. */
  readonly eventually: typeof eventually = (fn) => eventually(fn).withSignal(this.signal);

  /** `consistently`, which fails as soon as this context is cancelled. */
  readonly consistently: typeof consistently = (fn) => consistently(fn).withSignal(this.signal);

  #currentPath(): string | undefined {
    const trace = currentTrace();
    return (trace?.scope === this.#scope ? trace.step : undefined) ?? this.#path;
  }
}

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/**
 * The context of the running test. Its signal aborts when the test ends, or shortly before the runner would time it out.
 *
 *     const { signal, cleanup, step } = testContext();
 */
export function testContext(options: ContextOptions = {}): TestContext {
  shape({ grace: aDuration })(options, 'the options of testContext()');
  const scope = runningTest('testContext');
  const life = lifeOf(scope);
  if (options.grace !== undefined) {
    life.grace = options.grace;
    life.watch(scope.deadline);
  }
  setMaxListeners(0, life.controller.signal);
  return new TestContext(life, scope, life.controller);
}
