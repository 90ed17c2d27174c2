import { displayPath, printable } from '../../model/text';
import { TEMP_FOLDERS } from '../../tracking/kinds/state-changers';
import { fixFor } from '../advice/fix';
import { collectFamily, type TrackedProbe } from '../tracked';
import { collectSpies } from './spies';

export const state: TrackedProbe = {
  tracked: true,
  collect: (request) =>
    request.wide
      ? [
          ...collectSpies(request),
          ...collectFamily(request, TEMP_FOLDERS, 'state', ({ resource: { path } }, calls) => ({
            type: 'temp-folder' as const,
            // Without the six random characters at its end.
            name: path.slice(0, -6).split(/[\\/]/).at(-1) ?? '',
            state: 'changed',
            description: `temporary folder ${printable(displayPath(path))} was not removed`,
            fix: fixFor(calls, 'fs.rmSync(folder, { recursive: true })'),
          })),
        ]
      : [],
};
