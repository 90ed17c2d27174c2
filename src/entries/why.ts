import { load } from '../loader';

const report = load('why').prepareWhy();

/**
 * Prints what keeps the process running, as `why-is-node-running` does. Importing it starts tracking, so import it first.
 *
 *     import why from 'haveleaked/why';
 *     setImmediate(() => why());
 */
export = function why(logger: { error(message: string): void } = console): void {
  report(logger);
};
