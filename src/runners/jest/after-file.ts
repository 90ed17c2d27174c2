import { liveProcess, process } from '../../base/builtins';
import { finishedFiles } from '../../guard';
import { warn } from '../../report/warn';
import { patchMethod, runAsDetector } from '../../track';
import { failProcess } from '../process-end';

// How jest-worker begins the message with a file's result.
const RESULT = 0;

interface FileResult {
  failureMessage?: string | null;
  testExecError?: object;
}

let isWatching = false;

/** A file's sandbox can die only once Jest is done with it. Where each file is to be checked, this checks at that moment. */
export function checkAfterEachFile(): void {
  if (isWatching || !finishedFiles.checksEach) return;
  isWatching = true;
  if (process.isForked) {
    // A worker never learns which file is its last, so it holds back each result.
    patchMethod('end of a run', liveProcess, 'send', (send, receiver, args) => {
      const [type, result] = Array.isArray(args[0]) ? (args[0] as [unknown, FileResult]) : [];
      if (type === RESULT) finishedFiles.end();
      const checking = type === RESULT ? finishedFiles.check('maybe-last') : undefined;
      if (!checking) return Reflect.apply(send, receiver, args);
      return checking.then((error) => {
        if (error && result)
          Object.assign(result, { failureMessage: error.message, testExecError: { message: error.message } });
        Reflect.apply(send, receiver, args);
      });
    });
  } else {
    // With the global set-up, its teardown has looked by then.
    const onEnd = (): void => {
      finishedFiles.end();
      void finishedFiles.check('maybe-last')?.then((error) => error && (warn(error.message), failProcess()));
    };
    runAsDetector(() => process.once('beforeExit', onEnd));
  }
}
