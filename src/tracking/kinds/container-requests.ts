import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { ENGINE_PROGRAMS } from '../../model/container';
import { simpleCommands } from '../../model/shell';
import { currentTrace, safely } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';

// Notices that a container was asked for, at a cost that a run which does not check containers can bear.

const CHANNELS = ['http.client.response.finish', 'undici:request:headers'];
const CREATING_CALL = /^(\/v[\d.]+)?(\/libpod)?\/containers\/create(\?|$)/;
const ENGINE_WORD = /docker|podman|nerdctl|ctr\b|crictl/;

interface Exchange {
  readonly request: { readonly method: string; readonly path: string };
  readonly response: { readonly statusCode: number };
}

function note(): void {
  if (!currentTrace()?.scope?.exempt) tracker.containerRequests.count++;
}

function onResponse(message: unknown): void {
  const { request, response } = message as Exchange;
  if (response.statusCode === 201 && request.method === 'POST' && CREATING_CALL.test(request.path)) safely(note);
}

export function noteIfContainerCommand(args: readonly string[]): void {
  if (!args.some((argument) => ENGINE_WORD.test(argument))) return;
  const creates = ([program = '', ...rest]: readonly string[]): boolean =>
    ENGINE_PROGRAMS.test(program) &&
    /^(run|create|up)$/.test(rest.find((word) => /^(run|create|up|network|volume|exec|context)$/.test(word)) ?? '');
  if (simpleCommands(args, {}).some(({ words }) => creates(words))) note();
}

export function watchContainerRequests(): Undo {
  for (const channel of CHANNELS) subscribe(channel, onResponse);
  return () => CHANNELS.forEach((channel) => unsubscribe(channel, onResponse));
}

/** How many containers this thread has asked for. */
export const containerRequests = (): number => tracker.containerRequests.count;
