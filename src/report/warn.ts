import { pause, writeSync } from '../base/builtins';
import { codeOf } from '../base/errors';
import { withoutWorkflowCommands } from '../base/text';

/** Writes to the real stderr, past any console that a runner or test has replaced. */
export function warn(text: string, fd: number = 2): void {
  writeTo(fd, `${withoutWorkflowCommands(text)}\n`);
}

export function writeTo(fd: number, text: string): void {
  let bytes = Buffer.from(text);
  while (bytes.length > 0) {
    try {
      bytes = bytes.subarray(writeSync(fd, bytes));
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') return;
      // The pipe is full.
      pause(2);
    }
  }
}
