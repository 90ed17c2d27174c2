import { now } from '../clock';
import type { TimerHandle } from '../kinds/handles';
import { isUserland, parseStack, type Call } from '../origin/calls';
import { captureStack, type Boundary } from '../origin/stacks';
import { tracker } from '../tracker';

// A runner ends a slow hook or test with a timer. A check by hand that sees this timer can report before it goes off.

const SAYS_TIMED_OUT = /timed ?out|timeout(error|message)/i;
const STACK_DEPTH = 8;

export interface TimeLimit {
  readonly length: number;
  /** On the scale of `now()`. */
  readonly due: number;
}

let limits: (TimeLimit & { readonly timer: TimerHandle; readonly setter: Call | undefined })[] | undefined;

export function watchTimeLimits(): void {
  limits ??= [];
}

/** `source` is that of the timer's callback. */
export function noteIfTimeLimit(timer: TimerHandle, source: string, hook: Boundary): void {
  if (!limits || !SAYS_TIMED_OUT.test(source)) return;
  const [length, setter] = [timer._idleTimeout ?? 0, parseStack(captureStack(STACK_DEPTH, hook)).find(isUserland)];
  if (setter?.role === 'project') return;
  limits = [...limits.filter((limit) => !limit.timer._destroyed), { timer, setter, length, due: now() + length }];
}

/** The runner's limit that ends first. */
export function nextTimeLimit(): TimeLimit | undefined {
  const isRunners = (setter: Call | undefined): boolean =>
    setter?.role === 'runner' || tracker.checkers.runners.has(setter?.package ?? '');
  return limits?.filter(({ timer, setter }) => !timer._destroyed && isRunners(setter)).sort((a, b) => a.due - b.due)[0];
}
