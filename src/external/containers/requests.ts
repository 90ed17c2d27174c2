import { ENGINE_PROGRAMS } from '../../base/container';
import { simpleCommands } from '../../base/shell';
import { whenSpawning, type Spawn } from '../../kinds';
import { currentTrace, listenTo, undoAll, type Undo } from '../../track';

// Notices that a container was asked for, at a cost that a run which does not check containers can bear.

export const RESPONSE_CHANNELS: readonly string[] = ['http.client.response.finish', 'undici:request:headers'];
const CREATING_CALL = /^(\/v[\d.]+)?(\/libpod)?\/containers\/create(\?|$)/;
const ENGINE_WORD = /docker|podman|nerdctl|ctr\b|crictl/;

interface Exchange {
  readonly request: { readonly method: string; readonly path: string };
  readonly response: { readonly statusCode: number };
}

let requested = 0;

function note(): void {
  if (!currentTrace()?.scope?.exempt) requested++;
}

function onResponse({ request, response }: Exchange): void {
  if (response.statusCode === 201 && request.method === 'POST' && CREATING_CALL.test(request.path)) note();
}

function onSpawn({ args }: Spawn): void {
  if (!args.some((argument) => ENGINE_WORD.test(argument))) return;
  const creates = ([program = '', ...rest]: readonly string[]): boolean =>
    ENGINE_PROGRAMS.test(program) &&
    /^(run|create|up)$/.test(rest.find((word) => /^(run|create|up|network|volume|exec|context)$/.test(word)) ?? '');
  if (simpleCommands(args, {}).some(({ words }) => creates(words))) note();
}

export const followContainerRequests = (): Undo =>
  undoAll([whenSpawning(onSpawn), ...RESPONSE_CHANNELS.map((name) => listenTo(name, onResponse))]);

/** How many containers this thread has asked for. */
export const containerRequests = (): number => requested;
