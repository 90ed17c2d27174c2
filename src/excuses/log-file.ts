import { writeOnlyFiles } from '../tracking/kinds/files';
import type { OpenFile } from '../tracking/kinds/records';
import { madeWhileLoading } from '../tracking/origin/origin';
import { idle, type Excuse } from './excuse';

/** A file that a module opens for writing as it loads is meant to stay open. */
export const logFile: Excuse = (_, { subject, trace }) =>
  writeOnlyFiles.has(subject as OpenFile) && [...trace.chain()].some(madeWhileLoading)
    ? idle('is a log file that a module opened as it loaded')
    : undefined;
