/** How `haveleaked why` instructs the processes of its command. */
export interface WhyInstructions {
  readonly signal: NodeJS.Signals;
  readonly after?: number;
  /** Each process makes a file here, named by its pid, once it is safe to send it the signal. */
  readonly folder: string;
}

export const WHY_VARIABLE = 'HAVELEAKED_WHY';
