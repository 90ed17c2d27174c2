import { describeListener, type AddedListener } from '../kinds';
import { runAsDetector, traceOf, type LateWatch, type Scope, type Trace, type Tracked } from '../track';
import { findingsOf, type Finding, type LeakOwner } from './findings';

/** Stands in for the watch of a listener that can fail nothing unless it is called. Most never are, and so are never described. */
export class DormantListener<Who extends LeakOwner> implements LateWatch {
  readonly scope: undefined = undefined;
  readonly isOver: boolean = true;
  readonly #serial: number;
  readonly #listener: WeakRef<AddedListener>;

  constructor(
    { serial, resource, trace }: Tracked<AddedListener>,
    private readonly owner: Who & Scope,
    private readonly watch: (finding: Finding<Who>) => void,
  ) {
    [this.#serial, this.#listener] = [serial, new WeakRef(resource)];
    trace.late = this;
    if (!resource.isWatched) resource.watchCalls();
  }

  onRun(trace: Trace, byScope: Scope | undefined): boolean {
    const resource = this.#listener.deref();
    if (!resource || trace !== traceOf(resource)) return false;
    trace.late = undefined;
    runAsDetector(() => {
      const described = describeListener({ serial: this.#serial, resource, trace, scope: this.owner });
      for (const finding of findingsOf<Who>(described, () => this.owner)) this.watch(finding);
    });
    return (trace.late as LateWatch | undefined)?.onRun(trace, byScope) === true;
  }

  wantsEffects(): boolean {
    return false;
  }

  onEffect(): void {}
}
