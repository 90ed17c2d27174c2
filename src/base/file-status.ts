/** One thing that became known of a test file. Each file that starts is accounted for by the end of the run. */
export type FileStatus = { readonly file: string } & (
  | {
      readonly status: 'started';
      /** Its guard is meant for every file of its project, so one that lacks it was not left out on purpose. */
      readonly guardsAll: boolean;
    }
  | { readonly status: 'judged' | 'left-out' }
  | { readonly status: 'not-judged'; readonly why: string }
);

/** A test file of which the run cannot say that it has no leaks. */
export interface Unjudged {
  readonly file: string;
  readonly why: string;
}

const NEVER_ENDED = 'it failed to load, or its process was ended before its last check';

/** The files that were not judged. A file may run more than once, as in two projects, and each run must have ended. */
export function unjudgedIn(statuses: readonly FileStatus[]): Unjudged[] {
  const unended = new Map<string, number>();
  const reasons = new Map<string, string>();
  for (const entry of statuses) {
    unended.set(entry.file, (unended.get(entry.file) ?? 0) + (entry.status === 'started' ? 1 : -1));
    if (entry.status === 'not-judged') reasons.set(entry.file, entry.why);
  }
  return [...unended]
    .filter(([file, runs]) => runs > 0 || reasons.has(file))
    .map(([file]) => ({ file, why: reasons.get(file) ?? NEVER_ENDED }))
    .sort((a, b) => (a.file < b.file ? -1 : 1));
}
