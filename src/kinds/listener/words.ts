import { literal, printable } from '../../base/text';
import type { ListenerStore } from './follow';

export interface Listening {
  readonly api: ListenerStore['api'];
  /** What to call the target. */
  readonly on: string;
  readonly event: string | symbol;
  readonly captures?: boolean | undefined;
}

/** How it was added, and how to take it off. */
export function wordsFor({ api, on, event, captures }: Listening): [description: string, release: string] {
  const [target, name] = [printable(on), literal(String(event))];
  if (api === 'observer') return [`${target} of ${String(event)}`, 'observer.disconnect()'];
  if (api === 'channel') return [`${target}.subscribe(${name})`, `${target}.unsubscribe(${name}, listener)`];
  if (api === 'emitter' || api === 'process') return [`${target}.on(${name})`, `${api}.off(${name}, listener)`];
  const receiver = /^(window|document)/.test(target) ? target : 'target';
  return [
    `${target}.addEventListener(${name})`,
    `${receiver}.removeEventListener(${name}, listener${captures ? ', { capture: true }' : ''})`,
  ];
}
