import type { Command } from 'commander';
import { containerTitle } from '../../../base/container';
import { optionsOf } from '../../../base/probe';
import { printable } from '../../../base/text';
import { loadConfig } from '../../../config/load';
import { watchContainers } from '../../../external/containers/client/watch';
import { onTermination } from '../child';
import { EXIT, exitWith } from '../exit';
import { addEngineFlags, engineOptions, type Flags } from '../flags';
import { say } from '../verdict';

async function watch(flags: Omit<Flags, 'json'> & { json?: boolean }): Promise<number> {
  const { engine, endpoint, namespaces, requestTimeout } = optionsOf(
    loadConfig(process.cwd(), flags.config).containers,
  );
  const watcher = watchContainers({
    engine,
    endpoint,
    namespaces,
    requestTimeout,
    ...engineOptions({ ...flags, json: undefined }),
    onStale: (reason) =>
      say(reason ? `${reason.message.replace(/^haveleaked could not check: /, '')}; reconnecting` : 'reconnected'),
  });
  await watcher.ready;
  const stopListening = onTermination(() => void watcher.close());
  // The reader of a pipe has had enough.
  process.stdout.on('error', () => void watcher.close());
  say(printable(`watching ${watcher.engine?.type} ${watcher.engine?.version} at ${watcher.engine?.endpoint}`));
  for await (const { type, container } of watcher.events()) {
    const time = new Date().toISOString();
    const facts = [
      container.image,
      container.project && `project ${container.project}`,
      container.pid && `pid ${container.pid}`,
    ].filter(Boolean);
    process.stdout.write(
      `${flags.json ? printable(JSON.stringify({ time, type, container: { ...container, command: undefined } })) : printable(`${time} ${type.padEnd(8)} ${containerTitle(container)} (${facts.join(', ')})`)}\n`,
    );
  }
  stopListening();
  return EXIT.clean;
}

export function addWatch(program: Command): void {
  addEngineFlags(program.command('watch').description('show containers as they start, pause and exit'))
    .option('--json', 'one JSON object a line')
    .action(exitWith(watch));
}
