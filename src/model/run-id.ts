/** Holds the id of the run. Inside a guarded test, the separator and the test's own part follow. */
export const RUN_VARIABLE = 'HAVELEAKED_RUN';
export const TEST_SEPARATOR = '_test_';

/** The label by which a resource names its run. Any other label with the same value does too. */
export const RUN_LABEL = 'haveleaked.run';

export function runIdIn(value: string | null | undefined): string | undefined {
  return value?.split(TEST_SEPARATOR)[0] || undefined;
}

/** The id of the run that this process is part of, if any. */
export function currentRunId(): string | undefined {
  return runIdIn(process.env[RUN_VARIABLE]);
}

/** The value among these labels that names this run. */
export function ownRunLabel(
  labels: Readonly<Record<string, string>>,
  run: string | undefined = currentRunId(),
): string | undefined {
  return run === undefined ? undefined : Object.values(labels).find((value) => runIdIn(value) === run);
}

/** Whether a value of HAVELEAKED_RUN is another job's. */
export function isOtherRun(value: string | null | undefined): boolean {
  const [theirs, ours] = [runIdIn(value), currentRunId()];
  return theirs !== undefined && ours !== undefined && theirs !== ours;
}
