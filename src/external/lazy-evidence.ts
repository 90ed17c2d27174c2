import { requireChunk } from '../base/chunks';
import type * as Evidence from './evidence';

/** Most suites never look outside the process, so what finds the owners there is loaded on first use. */
export const evidence = (): typeof Evidence => requireChunk('evidence') as typeof Evidence;
