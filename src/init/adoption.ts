import { rmSync, writeFileSync } from 'node:fs';
import { displayPath } from '../model/text';
import { hasGuard, type Change, type Handwork, type Plan } from './plan';
import { isGuard, otherChanges, resolveConfig, type Resolved } from './resolved-config';
import { configOf, testCallsOf, type TestCall } from './scripts';
import { installedVersion, packagesOf, type Package } from './workspace';

/** One line of the table that `init` ends with. */
export interface ScriptStatus {
  readonly script: string;
  readonly tool: string;
  readonly status: string;
}

const TEST_SCRIPT = /^(?!pre|post)(.*[:_-])?(tests?|unit|spec|e2e)([:_-]|$)/;
const ADVICE: Readonly<Record<string, string>> = {
  borp: "borp starts node:test by itself; put NODE_OPTIONS='--import haveleaked/node-test/recommended' before it",
};

const keyOf = (folder: string, call: TestCall): string => JSON.stringify([folder, call.program, configOf(call)]);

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
      const others = typeof now === 'string' ? [] : otherChanges(old, now);
      if (typeof now === 'string') this.undo(pack, `${call.program} did not accept the edit (${now})`, call);
      else if (others.length > 0)
        this.undo(
          pack,
          `the edit also changed ${call.program}'s ${others.slice(0, 3).join(', ')}, so keep what is there beside this`,
          call,
        );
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

  /** Every test script as it is now, and whether its runner says that it is guarded. */
  statuses(): ScriptStatus[] {
    return packagesOf(this.root).flatMap((pack) => {
      const [calls, where] = [testCallsOf(pack), displayPath(pack.folder)];
      return Object.entries(pack.manifest.scripts ?? {}).flatMap(([name, text]): ScriptStatus[] => {
        const [script, own] = [where ? `${where} ${name}` : name, calls.filter((call) => call.script === name)];
        if (own.length > 0)
          return own.map((call) => ({ script, tool: call.program, status: this.#statusOf(pack, call) }));
        const delegates = /\b(npm|pnpm|yarn|run-[sp]|npm-run-all|turbo|lerna|nx)\b/.test(String(text));
        const status = delegates
          ? 'runs other scripts, and is as guarded as those are'
          : 'not guarded: it calls no runner that init knows';
        return TEST_SCRIPT.test(name) ? [{ script, tool: '', status }] : [];
      });
    });
  }

  #statusOf(pack: Package, call: TestCall): string {
    const key = `${call.runner} ${pack.folder}`;
    if (!call.runner)
      return `not guarded: ${ADVICE[call.program] ?? 'there is no guard for it; see docs/other-runners.md'}`;
    if (hasGuard([...call.args, call.env.NODE_OPTIONS].join(' '))) return 'guarded';
    const reason = this.#reasons.get(key) ?? this.plan.refusals.get(key);
    if (reason || call.runner === 'node:test')
      return `not guarded: ${reason ?? 'its command needs --import haveleaked/node-test/recommended'}`;
    const resolved = this.#resolve(pack, call);
    if (typeof resolved === 'string') return `not known: ${call.program} could not say (${resolved})`;
    const isReached = (file: string): boolean => isGuard(file) || this.plan.guarded.has(file);
    const lacking = Object.entries(resolved.setUpFiles).flatMap(([name, files]) => (files.some(isReached) ? [] : name));
    const total = Object.keys(resolved.setUpFiles).length;
    if (total === 0) return 'not guarded: it runs in a browser';
    if (lacking.length === 0) return 'guarded';
    return `not guarded: ${total > 1 ? `the guard does not reach ${lacking.map(displayPath).join(', ')}` : 'its config lacks the line'}`;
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
