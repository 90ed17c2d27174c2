import type { Age } from '../../../base/age';
import { wallTime } from '../../../base/builtins';
import type { Container, EngineInfo, EngineOptions } from '../../../base/container';
import { type ContainerOptions } from '../../../base/probe';
import type { Tie } from '../../../base/tie';
import { testsEnvironment } from '../../../track';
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

/** Where the image is gone, any label may have come from it. */
async function withOwnLabels(engine: Engine, container: Container, signal: AbortSignal): Promise<Container> {
  const labels = Object.entries(container.labels);
  const inherited = labels.length > 0 && engine.imageLabels ? await engine.imageLabels(container, signal) : {};
  const own = labels.filter(([key, value]) => inherited && inherited[key] !== value);
  return { ...container, ownLabels: Object.fromEntries(own) };
}

async function listContainers(engine: Engine, signal: AbortSignal): Promise<Container[]> {
  const containers = await engine.list(signal);
  return Promise.all(containers.map((container) => withOwnLabels(engine, decorate(container), signal)));
}

/** Asks the engine itself. A verdict cannot rest on a watcher, whose picture may lag. */
export function takeInventory(options: ContainerOptions): Promise<EngineInventory> {
  return withEngine(options, async (engine, signal) => {
    const [info, containers, networks = [], volumes = [], images = []] = await Promise.all([
      engine.info(signal),
      listContainers(engine, signal),
      engine.networks?.(signal),
      engine.volumes?.(signal),
      options.images ? engine.images(signal) : undefined,
    ]);
    return { info, containers, networks, volumes, images };
  });
}

export function historyOfEngine(options: EngineOptions, since: number): Promise<Container[]> {
  return withEngine(options, async (engine, signal) => (await engine.history?.(since, signal)) ?? []);
}

export function tiesInEngine(options: EngineOptions): Promise<{ containers: Container[]; ties: Tie[] }> {
  return withEngine(options, async (engine, signal) => {
    const containers = await listContainers(engine, signal);
    return { containers, ties: (await engine.ties?.(containers, signal)) ?? [] };
  });
}

/** Of the containers, networks and volumes that have these ids as resources. */
export function agesInEngine(options: EngineOptions, ids: ReadonlySet<string>): Promise<Map<string, Age>> {
  return withEngine(options, async (engine, signal) => {
    const births = new Map<string, number>();
    for (const container of await engine.list(signal)) {
      const id = `container:${container.id}`;
      const lastStart = ids.has(id) && (await engine.lastStart?.(container, signal));
      births.set(id, Math.max(container.created ?? NaN, lastStart || 0));
    }
    for (const { id, created = NaN } of (await engine.networks?.(signal)) ?? []) births.set(`network:${id}`, created);
    for (const { id, created = NaN } of (await engine.volumes?.(signal)) ?? []) births.set(`volume:${id}`, created);

    const time = (await engine.time?.(signal)) ?? wallTime();
    const known = [...births].filter(([id, since]) => ids.has(id) && since > 0);
    return new Map(known.map(([id, since]) => [id, { since, milliseconds: time - since }]));
  });
}

export function removeFromEngine(options: EngineOptions, kind: Removable, name: string): Promise<void> {
  return withEngine(options, (engine, signal) => engine.remove(kind, name, signal));
}
