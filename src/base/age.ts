/** How long something has been there, by the clock of its engine or cluster. */
export interface Age {
  /** When it was made or, for a container, last started. In milliseconds since 1970. */
  readonly since: number;
  readonly milliseconds: number;
  /** The test that made it is still running on this machine. */
  readonly isInUse?: boolean;
  readonly remarks?: readonly string[];
}
