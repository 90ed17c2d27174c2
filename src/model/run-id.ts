/** Holds the id of the run, or inside a guarded test that id followed by `.` and the test's own part. */
export const RUN_VARIABLE = 'HAVELEAKED_RUN';

/** The id of the run that this process is part of, if any. */
export function currentRunId(): string | undefined {
  return process.env[RUN_VARIABLE]?.split('.')[0] || undefined;
}
