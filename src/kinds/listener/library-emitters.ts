import { createRequire } from 'node:module';
import { join, withOriginals } from '../../base/builtins';
import { librariesWith } from '../../base/libraries';
import { isObject, peek } from '../../base/peek';
import { installedIn } from '../../base/project-root';
import { beforeCalls, testsRequire, undoAll, type Undo } from '../../track';
import type { ListenerStore } from './follow';
import { noteComing, SMALLEST_PILE } from './piles';

// Piles on the emitters that libraries bring for themselves. Nothing of Node's shows one being made or used, so each
// such package is loaded ahead of the tests, if the project has it.

function load(name: string, user: string | undefined, folder: string): unknown {
  const from = installedIn(user ?? name, folder);
  try {
    return from && withOriginals((): unknown => testsRequire()(createRequire(join(from, '_')).resolve(name)));
  } catch {
    // This version of the library has another emitter.
    return undefined;
  }
}

export const followLibraryEmitters = (folder: string): Undo =>
  undoAll(
    librariesWith('emits').flatMap(({ packages: [name = ''], emits }) => {
      const { comesWith = [], field = '', prefix = '', methods = [] } = emits ?? {};
      const list: NonNullable<ListenerStore['list']> = ({ target, event }) =>
        [peek(peek(target, field), typeof event === 'string' ? prefix + event : event)]
          .flat()
          .map((stored) => peek(stored, 'fn') ?? stored)
          .filter(isObject);
      const store: ListenerStore = { api: 'emitter', list, count: () => 0, watch: () => {} };
      const copies = [undefined, ...comesWith].map((user) => load(name, user, folder));
      const prototypes = new Set(copies.map((exported) => peek(peek(exported, 'Emitter') ?? exported, 'prototype')));
      return [...prototypes].filter(isObject).flatMap((prototype) =>
        methods.map((method) =>
          beforeCalls('adding a listener', prototype, method, (target, [event, listener], wrapper) => {
            if (typeof event !== 'string' || !isObject(listener)) return;
            const subscription = { target, event, listener: (peek(listener, 'fn') as object) ?? listener, store };
            const stored = peek(peek(target, field), prefix + event);
            if (Array.isArray(stored) && stored.length + 1 >= SMALLEST_PILE) noteComing(subscription, wrapper);
          }),
        ),
      );
    }),
  );
