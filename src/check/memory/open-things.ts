import { probes } from '../../base/plugins/registry';
import { siteOf, withoutParts, type Resource } from '../../base/resource';
import { look } from '../../judge';
import { factsOf, finished, isShortTimer, isTracked, scanDescriptors } from '../../kinds';
import { groupBy } from '../../report/group';
import { ledger, observeCallbacks, type Scope, type Undo } from '../../track';
import { isVisibleTo } from '../take';
import { describeRate, type Suspect } from './suspect';

const NOT_COUNTED = ['listeners', 'promises', 'requests', 'state'];
const FEWEST_AT_ONCE = 3;

/** What one line has opened. */
class Opened implements Suspect {
  open: readonly Resource[] = [];
  /** Timeouts that nobody cleared, and that have gone off since. */
  expired: number = 0;
  readonly isCostly: boolean;

  constructor({ kind }: Resource) {
    this.isCostly = kind === 'process' || kind === 'worker';
  }

  size(): number {
    return this.open.length < FEWEST_AT_ONCE ? this.open.length : this.open.length + this.expired;
  }

  describe(perCall: number): Resource[] {
    const latest = this.open.slice(-1);
    return latest.map((one) => ({ ...finished(one), rule: 'holds', evidence: describeRate(perCall) }));
  }
}

/** The timers, descriptors, sockets and children that have been made since it began, by their lines. */
export class OpenThings {
  readonly #since: number = ledger.latestSerial();
  readonly #byLine = new Map<string, Opened>();
  readonly #timeouts = new WeakMap<object, Opened>();
  readonly end: Undo = observeCallbacks((subject) => {
    const opened = this.#timeouts.get(subject);
    if (opened && this.#timeouts.delete(subject)) opened.expired++;
  });

  constructor(private readonly caller: Scope | undefined) {}

  /** Brings each size up to date. */
  async count(): Promise<Suspect[]> {
    scanDescriptors(this.caller, 'quick');
    const { resources } = await look(
      probes.entries().filter(({ name, plugin }) => isTracked(plugin) && !NOT_COUNTED.includes(name)),
      {
        options: { unrefed: true },
        selection: { since: this.#since, includes: (scope) => isVisibleTo(this.caller, scope) },
        thorough: false,
      },
    );
    const lasting = withoutParts(resources).filter((one) => !isShortTimer(one, { due: 0 }));
    for (const opened of this.#byLine.values()) opened.open = [];
    const keyOf = (one: Resource): string => `${one.kind} ${siteOf(one)}`;
    for (const group of groupBy(lasting, keyOf)) {
      const opened = this.#byLine.get(keyOf(group[0])) ?? new Opened(group[0]);
      this.#byLine.set(keyOf(group[0]), Object.assign(opened, { open: group }));
      for (const one of group)
        if (one.kind === 'timer' && one.type === 'timeout') this.#timeouts.set(factsOf(one)?.subject ?? {}, opened);
    }
    return [...this.#byLine.values()];
  }
}
