import type { Owner } from '../model/resource';
import { Trace } from './trace';

/** On whose behalf code runs. It follows callbacks and awaits, and each new resource belongs to the current one. */
export class Scope {
  readonly root: Trace = new Trace(this);
  /** Off, promises only pass the scope on. */
  tracksPromises: boolean;
  /** Promise stacks that it may take beyond the budget. */
  spareStacks: number = 0;
  /** It has queued a `process.nextTick` callback, which may yet open something. */
  hasTicked: boolean = false;
  /** Its leaks were reported and the run is ending, so nothing that it makes may keep the process alive. */
  released: boolean = false;

  constructor(
    readonly type: 'test' | 'file' | 'unowned' | 'background' | 'detector',
    readonly owner?: Owner,
  ) {
    this.tracksPromises = !this.exempt;
  }

  get exempt(): boolean {
    return this.type === 'background' || this.type === 'detector';
  }
}
