import { writeSync } from 'node:fs';
import { codeOf } from '../model/errors';
import { withoutWorkflowCommands } from '../model/text';

const write = writeSync;

/** Writes to the real stderr, past any console that a runner or test has replaced. */
export function warn(text: string): void {
  writeTo(2, `${withoutWorkflowCommands(text)}\n`);
}

export function writeTo(fd: 1 | 2, text: string): void {
  let bytes = Buffer.from(text);
  while (bytes.length > 0) {
    try {
      bytes = bytes.subarray(write(fd, bytes));
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') return;
      // The pipe is full.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}
