import { load } from '../loader';
import type * as Report from './report';

const { trackHandlesOnly, whyReport } = load('./why/report.js') as typeof Report;

trackHandlesOnly();

/**
 * Prints what keeps the process running, as `why-is-node-running` does. Importing it starts tracking, so import it first.
 *
 *     import why from 'haveleaked/why';
 *     setImmediate(() => why());
 */
export = function why(logger: { error(message: string): void } = console): void {
  // As a listener or a timer's callback, it is passed whatever those are.
  const target = typeof (logger as Partial<typeof logger> | null)?.error === 'function' ? logger : console;
  for (const line of whyReport().split('\n')) target.error(line);
};
