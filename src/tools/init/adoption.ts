import { rmSync, writeFileSync } from 'node:fs';
import { displayPath } from '../../base/text';
import { hasGuard, type Change, type Handwork, type Plan } from './plan';
import { isGuard, otherChanges, resolveConfig, type Resolved } from './resolved-config';
import { configOf, testCallsOf, type TestCall } from './scripts';
import { installedVersion, packagesOf, type Package } from './workspace';

const keyOf = (folder: string, call: TestCall): string =>
  JSON.stringify([folder, call.folder, call.program, configOf(call)]);

/** Makes a plan's changes, has each runner confirm that they add the guard and nothing else, and undoes those that do not. */
export class Adoption {
  /** For the changes that were undone. */
  readonly handwork: Handwork[] = [];
  readonly #made = new Set<Change>();
  readonly #reasons = new Map<string, string>();
  readonly #resolved = new Map<string, Resolved | string>();

  constructor(
    private readonly root: string,
    private readonly plan: Plan,
  ) {}

  get changed(): number {
    return this.#made.size;
  }

  apply(): void {
    const calls = packagesOf(this.root).flatMap((pack) =>
      testCallsOf(pack).flatMap((call) =>
        this.#changesFor(pack, call).length > 0 && call.runner !== 'node:test' ? { pack, call } : [],
      ),
    );
    const before = calls.map(({ pack, call }) => this.#resolve(pack, call));
    for (const change of this.plan.changes) this.#made.add(change);
    this.write('after');
    for (const [index, { pack, call }] of calls.entries()) {
      const old = before[index];
      // Without the package installed, no runner can resolve our line.
      if (typeof old !== 'object' || !installedVersion(pack, 'haveleaked')) continue;
      const now = this.#resolve(pack, call);
      const others = typeof now === 'string' ? [] : otherChanges(old, now, () => resolveConfig(pack.folder, call));
      if (typeof now === 'string') this.undo(pack, `${call.program} did not accept the edit (${now})`, call);
      else if (others.length > 0)
        this.undo(
          pack,
          `the edit also changed ${call.program}'s ${others.slice(0, 3).join(', ')}, so keep what is there beside this`,
          call,
        );
      else if (
        Object.values(now.setUpFiles).flat().length > 0 &&
        this.#lacking(now).length === Object.keys(now.setUpFiles).length
      )
        this.undo(pack, `${call.program} did not get the line, which something later in the config replaces`, call);
    }
  }

  /** Puts the files in one state or the other. It writes in place, so that each keeps its owner and mode. */
  write(state: 'before' | 'after', changes: Iterable<Change> = this.#made): void {
    this.#resolved.clear();
    for (const change of changes) {
      if (change[state] === '') rmSync(change.file, { force: true });
      else writeFileSync(change.file, change[state]);
    }
  }

  /** Takes back the changes for one runner of a package, or for all. */
  undo(pack: Package, reason: string, only?: TestCall): void {
    for (const call of only ? [only] : testCallsOf(pack)) {
      const changes = this.#changesFor(pack, call).filter((change) => this.#made.delete(change));
      this.write('before', changes);
      if (changes.length > 0) this.#reasons.set(`${call.runner} ${pack.folder}`, reason);
      for (const { file } of changes)
        this.handwork.push({ file, reason: `it is unchanged, as ${reason}`, lines: this.plan.lines.get(file) ?? [] });
    }
  }

  /** Why a call cannot be guarded, going by its command and its runner's config. */
  objectionTo(pack: Package, call: TestCall): string | undefined {
    const key = `${call.runner} ${pack.folder}`;
    if (hasGuard([...call.args, call.env.NODE_OPTIONS].join(' '))) return undefined;
    const reason = this.#reasons.get(key) ?? this.plan.refusals.get(key);
    if (reason || call.runner === 'node:test') return reason ?? 'its command lacks the flag';
    const resolved = this.#resolve(pack, call);
    if (typeof resolved === 'string') return `${call.program} could not say what its config is (${resolved})`;
    const [lacking, total] = [this.#lacking(resolved), Object.keys(resolved.setUpFiles).length];
    if (total === 0) return 'it runs in a browser';
    if (lacking.length === 0) return undefined;
    return total > 1 ? `the guard does not reach ${lacking.map(displayPath).join(', ')}` : 'its config lacks the line';
  }

  /** The names of the projects that the guard does not reach. */
  #lacking({ setUpFiles }: Resolved): string[] {
    const isReached = (file: string): boolean => isGuard(file) || this.plan.guarded.has(file);
    return Object.entries(setUpFiles).flatMap(([name, files]) => (files.some(isReached) ? [] : name));
  }

  #changesFor({ folder }: Package, { runner }: TestCall): Change[] {
    return this.plan.changes.filter(({ file }) => this.plan.filesOf.get(`${runner} ${folder}`)?.has(file));
  }

  #resolve({ folder }: Package, call: TestCall): Resolved | string {
    const resolved = this.#resolved.get(keyOf(folder, call)) ?? resolveConfig(folder, call);
    this.#resolved.set(keyOf(folder, call), resolved);
    return resolved;
  }
}
