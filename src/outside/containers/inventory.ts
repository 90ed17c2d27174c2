import { testsEnvironment } from '../../core';
import type { Container, EngineInfo, EngineOptions } from '../../model/container';
import { type ContainerOptions } from '../../model/probe';
import type { Tie } from '../../model/tie';
import { ask, openEngine } from './connect';
import { decorate } from './decorators';
import { locateEngine } from './discover';
import type { Attachment, Engine, Removable } from './engine';

export interface EngineInventory {
  readonly info: EngineInfo;
  readonly containers: readonly Container[];
  readonly networks: readonly Attachment[];
  readonly volumes: readonly Attachment[];
  readonly images: readonly Attachment[];
}

// A connection lasts for one exchange, so that none is left to keep a test process alive.
async function withEngine<T>(
  options: EngineOptions,
  work: (engine: Engine, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const engine = openEngine(locateEngine(options, testsEnvironment()), options);
  try {
    return await ask(engine, options, (signal) => work(engine, signal));
  } finally {
    engine.close();
  }
}

/** Asks the engine itself. A verdict cannot rest on a watcher, whose picture may lag. */
export function takeInventory(options: ContainerOptions): Promise<EngineInventory> {
  return withEngine(options, async (engine, signal) => {
    const [info, containers, networks = [], volumes = [], images = []] = await Promise.all([
      engine.info(signal),
      engine.list(signal),
      engine.networks?.(signal),
      engine.volumes?.(signal),
      options.images ? engine.images(signal) : undefined,
    ]);
    return { info, containers: containers.map(decorate), networks, volumes, images };
  });
}

export function historyOfEngine(options: EngineOptions, since: number): Promise<Container[]> {
  return withEngine(options, async (engine, signal) => (await engine.history?.(since, signal)) ?? []);
}

export function tiesInEngine(options: EngineOptions): Promise<{ containers: Container[]; ties: Tie[] }> {
  return withEngine(options, async (engine, signal) => {
    const containers = (await engine.list(signal)).map(decorate);
    return { containers, ties: (await engine.ties?.(containers, signal)) ?? [] };
  });
}

export function removeFromEngine(options: EngineOptions, kind: Removable, name: string): Promise<void> {
  return withEngine(options, (engine, signal) => engine.remove(kind, name, signal));
}
