import { process } from './builtins';
import { digest } from './digest';
import type { Labels } from './labels';

/** Holds the id of the run. Inside a guarded test, the test's own part follows. */
export const RUN_VARIABLE = 'HAVELEAKED_RUN';

/** The label by which a resource names its run. */
export const RUN_LABEL = 'haveleaked.run';

// A job's own id may well hold "_test_", so only the whole form counts: pid, thread, start time and a number.
const TEST_PART = /_test_\d+-\d+-[0-9a-z]{8,9}-\d+$/;
// Longer runs of hexadecimal digits are commits and digests, which other jobs' images carry as labels too.
const RANDOM_PART = /(?<![0-9a-f])[0-9a-f]{16,32}(?![0-9a-f])|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/i;
const KUBERNETES_LABEL_VALUE = /^[a-z0-9]([\w.-]{0,61}[a-z0-9])?$/i;

export const testPart = (mark: string, number: number): string => `_test_${mark}-${number}`;

export const testPartIn = (value: string | null | undefined): string | undefined => value?.match(TEST_PART)?.[0];

const runIdIn = (value: string | null | undefined): string | undefined => value?.replace(TEST_PART, '') || undefined;

/** The id of the run that this process is part of, if any. */
export function currentRunId(): string | undefined {
  return runIdIn(process.env[RUN_VARIABLE]);
}

const digestOf = (run: string): string => digest(run).slice(0, 24);

/** A value of HAVELEAKED_RUN as Kubernetes accepts it: a run id that it would refuse becomes a digest. */
export function asKubernetesLabel(value: string): string {
  return KUBERNETES_LABEL_VALUE.test(value) ? value : digestOf(runIdIn(value) ?? '') + (testPartIn(value) ?? '');
}

/** Whether a value of HAVELEAKED_RUN is this run's. */
export function isOwnRun(value: string | null | undefined): boolean {
  const [theirs, ours] = [runIdIn(value), currentRunId()];
  return ours !== undefined && (theirs === ours || (theirs?.length === 24 && theirs === digestOf(ours)));
}

/** Whether a value of HAVELEAKED_RUN is another job's. */
export function isOtherRun(value: string | null | undefined): boolean {
  return Boolean(value) && currentRunId() !== undefined && !isOwnRun(value);
}

/** The value among these labels that names this run. Under a key other than ours, it must be unable to match by chance. */
export function ownRunLabel(labels: Labels): string | undefined {
  if (isOwnRun(labels[RUN_LABEL])) return labels[RUN_LABEL];
  return Object.values(labels).find((value) => isOwnRun(value) && (TEST_PART.test(value) || RANDOM_PART.test(value)));
}
