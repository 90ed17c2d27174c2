import type { Container } from '../../../base/container';
import { decorate } from './decorators';
import type { EngineEvent, Transition } from './engine';

/** A change in a container's life. */
export interface ContainerEvent {
  readonly type: Transition;
  readonly container: Container;
}

/** The containers that are alive. Whatever it is told, the events that it gives out form a valid life for each. */
export class Picture {
  readonly alive: Map<string, Container> = new Map();

  constructor(private readonly emit: (event: ContainerEvent) => void) {}

  /** Moves to a new listing. */
  replace(listed: readonly Container[]): void {
    const current = new Map(
      listed.filter(({ state }) => state !== 'stopped').map((container) => [container.id, container]),
    );
    for (const [id, { pid }] of this.alive) {
      const now = current.get(id);
      // Another pid means that it was restarted meanwhile.
      if (!now || (pid !== undefined && now.pid !== undefined && now.pid !== pid)) this.apply({ type: 'exited', id });
    }
    for (const [id, container] of current) {
      this.apply({ type: 'started', id }, container);
      this.apply({ type: container.state === 'paused' ? 'paused' : 'unpaused', id });
    }
  }

  /**
   * The state comes from the events alone, since an inspection may be newer than they are. An event that the
   * listing already showed does no harm: the last event of each container always leaves it in its true state.
   */
  apply({ type, id, sketch }: EngineEvent, details?: Container): void {
    const known = this.alive.get(id);
    const described = details ?? known ?? sketch;
    if (type === 'started' && described) this.#set(described, known?.state ?? 'running', known ? undefined : type);
    else if (!known) return;
    else if (type === 'changed' && details) this.#set(details, known.state);
    else if (type === 'exited') this.#set({ ...known, pid: undefined }, 'stopped', type);
    else if (type === 'paused' && known.state === 'running') this.#set(known, 'paused', type);
    else if (type === 'unpaused' && known.state === 'paused') this.#set(known, 'running', type);
  }

  #set(details: Container, state: Container['state'], type?: Transition): void {
    const container = Object.freeze(decorate({ ...details, state }));
    if (state === 'stopped') this.alive.delete(container.id);
    else this.alive.set(container.id, container);
    if (type) this.emit({ type, container });
  }
}
