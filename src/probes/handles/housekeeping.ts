import { sourceOf } from '../../model/peek';
import { readUnseen } from '../../model/read-text';
import { watchRuns } from '../../tracking/door';
import { effectOfResource } from '../../tracking/effects/watchers';
import type { TimerHandle } from '../../tracking/kinds/handles';
import type { OnRun } from '../../tracking/late-work';
import { parseStack, type Call, type Role } from '../../tracking/origin/calls';
import { captureStack } from '../../tracking/origin/stacks';
import type { Trace } from '../../tracking/origin/trace';

const MOST_STACKS = 200;
const STACK_DEPTH = 16;

const squashed = (source: string): string => source.replace(/[\s;]/g, '');

const holds = ({ file }: Call, source: string): boolean => squashed(readUnseen(file)).includes(source);

/** A function does not tell its file, but its text can be looked for in the files that led to the timer. */
function isProjectsFunction(callback: unknown, calls: readonly Call[]): boolean {
  const source = squashed(sourceOf(callback));
  const isIn = (role: Role): boolean => calls.some((call) => call.role === role && holds(call, source));
  return source !== '' && !isIn('dependency') && isIn('project');
}

/** A dependency's unref'd timer is mere housekeeping. It counts as having run once it calls project code or does I/O. */
export function watchHousekeeping(timer: TimerHandle, trace: Trace, calls: readonly Call[], onRun: OnRun): void {
  let isProjects: boolean | undefined;
  const callback = timer._onTimeout;
  watchRuns(timer, () => (isProjects ??= isProjectsFunction(callback, calls)) && onRun(undefined));
  let stacksLeft = MOST_STACKS;
  trace.onEffect = (type, resource, hook) => {
    const callsProject = (): boolean =>
      parseStack(captureStack(STACK_DEPTH, hook)).some(({ role, isAsync }) => role === 'project' && !isAsync);
    if (effectOfResource(type, resource, hook) || (stacksLeft-- > 0 && callsProject())) onRun(undefined);
  };
}
