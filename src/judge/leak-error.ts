import type { Resource } from '../base/resource';
import type { ReportOptions } from '../report/format';
import { reports } from '../report/lazy';

/** Thrown when resources have leaked. Its message is the report. */
export class LeakError extends Error {
  override readonly name: string = 'LeakError';
  declare readonly leaks: readonly Resource[];

  constructor(leaks: readonly Resource[], options: ReportOptions = {}) {
    super(reports().formatLeaks(leaks, options));
    // Runners print, and send between processes, every enumerable property of an error.
    Object.defineProperty(this, 'leaks', { value: leaks });
    // The report has the lines that matter; where the check ran is of no use.
    this.stack = `${this.name}: ${this.message}`;
  }

  /** Without this, Vitest prints every property, and `leaks` has whole command lines. */
  toJSON(): Pick<Error, 'name' | 'message' | 'stack'> {
    return { name: this.name, message: this.message, stack: this.stack };
  }
}
