import { sourceOf } from '../../base/peek';
import { captureStack, isRunnersCall, isUserland, now, parseStack, type Boundary, type Call } from '../../track';
import type { RunnerBehavior } from '../shared';
import type { TimerHandle } from './grace';

// A runner sets a timer for every test and hook. Once its callback is known by its source, that costs no stack.

const MOST_REMEMBERED = 1000;
const SHORTEST_SOURCE = 30;
const STACK_DEPTH = 32;
const SAYS_TIMED_OUT = /timed ?out|timeout(error|message)/i;

/** The moment at which a runner will end a slow hook or test. */
export interface TimeLimit {
  readonly length: number;
  /** On the scale of `now()`. */
  readonly due: number;
}

interface Callback {
  readonly isRunners: boolean;
  /** Who sets it, if it looks like a time limit. */
  readonly limiter: Call | undefined;
}

const callbacks = new Map<string, Callback>();
let limits: (TimeLimit & { readonly timer: TimerHandle; readonly limiter: Call })[] | undefined;
let timesCalls: RunnerBehavior['timesCalls'];

function learn(source: string, hook: Boundary): Callback | undefined {
  if (callbacks.size >= MOST_REMEMBERED || source.length < SHORTEST_SOURCE || source.includes('[native code]'))
    return undefined;
  const calls = parseStack(captureStack(STACK_DEPTH, hook));
  const setter = calls.find(isUserland);
  // Fake timers pass the user's own callbacks on.
  const isRunners =
    setter?.role === 'runner' && !/fake-timers/.test(setter.file) && calls.every(({ role }) => role !== 'project');
  const callback = {
    isRunners,
    limiter: SAYS_TIMED_OUT.test(source) && setter?.role !== 'project' ? setter : undefined,
  };
  callbacks.set(source, callback);
  return callback;
}

/** Is told of each new timeout. */
export function isRunnersTimer(timer: TimerHandle, hook: Boundary): boolean {
  const source = sourceOf(timer._onTimeout);
  const { isRunners = false, limiter } = callbacks.get(source) ?? learn(source, hook) ?? {};
  const length = timer._idleTimeout ?? 0;
  if (limiter && limits)
    limits = [...limits.filter((limit) => !limit.timer._destroyed), { timer, limiter, length, due: now() + length }];
  return isRunners;
}

/** For a check by hand, which can then report before the runner ends it. */
export function watchTimeLimits(runner: RunnerBehavior): void {
  limits ??= [];
  timesCalls = runner.timesCalls;
}

/** Whether the runner is known to have no test or hook under way. */
export const isBetweenCalls = (): boolean =>
  limits !== undefined && limits.length > 0 && limits.every(({ timer }) => timer._destroyed) && timesCalls?.() === true;

/** The runner's limit that ends first. */
export const nextTimeLimit = (): TimeLimit | undefined =>
  limits?.filter(({ timer, limiter }) => !timer._destroyed && isRunnersCall(limiter)).sort((a, b) => a.due - b.due)[0];
