#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { CheckError, codeOf, messageOf, UsageError } from '../../base/errors';
import { warn } from '../../report/warn';
import { addBisect } from './commands/bisect';
import { addInit } from './commands/init';
import { addMerge } from './commands/merge';
import { addOutlines } from './commands/outlines';
import { addRun } from './commands/run';
import { addSnapshotAndCheck } from './commands/snapshot';
import { addSweep } from './commands/sweep';
import { addWatch } from './commands/watch';
import { addWhy } from './commands/why';
import { EXIT } from './exit';

const { version } = require('../../package.json') as { version: string };

// The reader may have gone, as `| head` does. A command that has more to write, such as `watch`, ends itself.
for (const stream of [process.stdout, process.stderr])
  stream.on('error', (error) => {
    if (codeOf(error) === 'EPIPE') return;
    warn(`haveleaked: the output cannot be written (${messageOf(error)})`);
    process.exitCode ||= EXIT.unchecked;
  });

const program = new Command('haveleaked')
  .description('Finds the processes, containers and namespaces that a test suite leaves behind.')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError('(--help shows the usage)')
  .addHelpText(
    'afterAll',
    "\nExit codes: 0 clean, 1 leaked, 2 bad usage or could not check. A failing command's own code wins.",
  )
  .exitOverride();

for (const add of [addInit, addBisect, addRun, addMerge, addSnapshotAndCheck, addWatch, addWhy, addSweep, addOutlines])
  add(program);

program.parseAsync().catch((error: unknown) => {
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? EXIT.clean : EXIT.unchecked;
  if (error instanceof CommanderError) return;
  warn(
    error instanceof UsageError || error instanceof CheckError
      ? error.message
      : `haveleaked could not check: ${(error as Error).stack}`,
  );
});
