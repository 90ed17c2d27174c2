import type { Resource } from './resource';

/** What a snapshot looks for. */
export interface SnapshotOptions {
  /** Count unref'd timers too. */
  readonly unrefed?: boolean;
}

/** What a probe is given each time it looks. */
export interface ProbeRequest {
  readonly options: SnapshotOptions;
  /** What the probes placed before this one have found, for `partOf`. */
  readonly found: readonly Resource[];
  /** Tells the user about something that could not be seen. Throw instead if the probe could not look at all. */
  note(message: string): void;
}

/** Finds one family of resources. */
export interface Probe {
  /** The kinds that it adds, so that filters accept their names. */
  readonly kinds?: readonly string[];
  /** Whether a snapshot with these options runs it. Default: always. */
  enabled?(options: SnapshotOptions): boolean;
  /** Other processes make such resources too, so that being new does not make one this test's. */
  readonly shared?: boolean;
  /**
   * A number that changes whenever this thread may have made such a resource. While it stays the same, a guard
   * looks only at the end of the file. For probes whose looks are slow.
   */
  activity?(): number;
  /** What it looks at, for the summary of a run. Default: its name. */
  subject?(options: SnapshotOptions): string;
  /** Lists what is there now. */
  collect(request: ProbeRequest): Iterable<Resource> | Promise<Iterable<Resource>>;
}
