import { readAhead, requireChunk } from '../base/chunks';
import type * as Reports from './index';

/** A green file has nothing to report, so this is loaded on first use. */
export const reports = (): typeof Reports => requireChunk('reports') as typeof Reports;

/** The leak to report may be of descriptors, and leave none to open a file with. */
export const keepReportsAtHand = (): void => readAhead('reports');
