import { process } from '../../base/builtins';
import { fromCatalogue } from '../../base/libraries';
import type { Resource } from '../../base/resource';
import { shownCommand } from '../../base/secrets';
import { SHELLS } from '../../base/shell';
import type { Descendant } from '../../base/system/process-scanner';
import { count, printable, shorten } from '../../base/text';
import { listOpen, processOf, Trace } from '../../track';
import {
  build,
  holding,
  IDLE_SERVICE,
  isIdleService,
  listenersOf,
  ownerOf,
  usersCalls,
  type Details,
  type KindProbe,
  type NativeHandle,
  type Facts,
} from '../shared';
import { resetDescendants, scanDescendants, unprovenOf, UNSEEN_SPAWN } from './descendants';
import {
  closeSpawn,
  followSignals,
  followSpawns,
  hasSignalled,
  MARK_VARIABLE,
  markEnvironment,
  runningChild,
  SPAWNS,
  type Spawn,
} from './spawns';

const END_THE_GROUP =
  'killing a shell leaves its commands running, so spawn it with { detached: true } and end its process group with process.kill(-child.pid), or do without the shell';

const KILL_FOR_GOOD =
  "it was sent a signal, and has not ended; have it exit on that, or call child.kill('SIGKILL') and await its 'exit'";

const idOf = ({ pid, started }: Descendant<unknown>): string => `process:${pid}:${started}`;

/** One entry for each tree of processes; the others in it are its parts. */
export function describeTrees(
  family: readonly Descendant<unknown>[],
  isOrphan: (root: Descendant<unknown>) => boolean,
): { id: string; details: Details<'process'> }[] {
  const byPid = new Map(family.map((member) => [member.pid, member]));
  const roots = new Map(
    family.map((member) => {
      let root = member;
      for (let steps = 0, parent; steps < family.length && (parent = byPid.get(root.parent)); steps++) root = parent;
      return [member, root];
    }),
  );
  const sizes = new Map<unknown, number>();
  for (const root of roots.values()) sizes.set(root, (sizes.get(root) ?? 0) + 1);
  return [...roots].map(([member, root]) => {
    const { pid, command } = member;
    const orphaned = member === root && isOrphan(root);
    const others = (sizes.get(member) ?? 1) - 1;
    const facts = [
      `pid ${pid}`,
      ...(orphaned ? ['orphaned'] : []),
      ...(others > 0 ? [count(others, 'descendant')] : []),
    ];
    const details: Details<'process'> = {
      state: orphaned ? 'orphaned' : 'running',
      pid,
      command,
      description: `${printable(shorten(shownCommand(command), 120))} (${facts.join(', ')})`,
      fix: orphaned ? `stop it as its program intends, or kill ${pid}` : "child.kill(); await once(child, 'exit')",
      partOf: member === root ? undefined : idOf(root),
    };
    return { id: idOf(member), details };
  });
}

function describe(family: readonly Descendant<number>[], made: Facts, spawn?: Spawn): Resource[] {
  const child = spawn && runningChild(spawn);
  const owner = child && ownerOf(child);
  const stdin = owner?.stdin as { writableEnded: boolean } | null | undefined;
  const isClosing = owner?.killed === true || stdin?.writableEnded === true || hasSignalled(made.scope);
  const facts = { isClosing };
  // A synchronous shell has no child to kill.
  const isShell = spawn?.child !== undefined && SHELLS.test(spawn.args[0] ?? '');
  return describeTrees(family, ({ parent }) => parent !== process.pid).map(({ id, details }) => {
    const direct = child?.pid === details.pid;
    const leavesCommands = isShell && (details.state === 'orphaned' || (direct && family.length > 1));
    const fix = leavesCommands ? END_THE_GROUP : direct && owner?.killed === true ? KILL_FOR_GOOD : details.fix;
    const extra = direct ? { facts: { ...facts, emitter: owner, release: fix }, fix: undefined } : { facts, fix };
    return build(
      'process',
      id,
      { ...details, ...extra },
      { ...made, subject: child, keepsAlive: direct && child?.hasRef?.() },
    );
  });
}

const shown = (command: string): string => printable(shorten(shownCommand(command), 80));

const describeUnproven = ({ pid, command }: Descendant<number>, { args }: Spawn): string =>
  `the process ${shown(command)} (pid ${pid}) was not judged: it may be an orphan of ${shown(args.join(' '))}, whose environment lacks ${MARK_VARIABLE}; pass on that variable of process.env to have it checked`;

export const processes: KindProbe<'process'> = {
  name: 'processes',
  finds: ['process'],
  tracked: true,
  follow: () => (resetDescendants(), followSpawns()),
  followRealm: (realm) => markEnvironment(processOf(realm)),
  followWidely: followSignals,
  explainWait: (wait) =>
    listOpen(SPAWNS, { since: 0, includes: (scope) => !scope?.exempt }).flatMap(({ resource: spawn, trace, scope }) => {
      const child = runningChild(spawn);
      const event = /['"`](exit|close)['"`]/.exec(wait.source)?.[1];
      const isHeard = child && event && scope === wait.scope && listenersOf(ownerOf(child) ?? {}, event).length > 0;
      // A variable that is awaited as it is holds the promise of a run.
      return child && (isHeard || wait.hasMade(trace, /^await [\w$.]+;?$/.test(wait.source)))
        ? `the child ${shorten(shownCommand(spawn.args.join(' ')), 80)} (pid ${child.pid}), which has not exited`
        : [];
    }),
  harm(_, facts, circumstances) {
    // A service waits for requests on its standard input, and so ends with this process.
    const stdin =
      facts.subject && (ownerOf(facts.subject)?.stdin as { _handle?: NativeHandle | null } | null | undefined);
    return isIdleService(facts) && stdin?._handle?.hasRef?.() === false
      ? IDLE_SERVICE
      : holding('is still running', facts, circumstances);
  },
  collect(request) {
    const { selection, thorough } = request;
    const spawns = listOpen(SPAWNS, selection);
    if (spawns.length === 0 && !thorough) return [];
    const families = new Map<number, Descendant<number>[]>();
    for (const descendant of scanDescendants()) {
      const family = families.get(descendant.maker) ?? [];
      families.set(descendant.maker, family);
      family.push(descendant);
    }
    const found = spawns.flatMap((tracked) => {
      const spawn = tracked.resource;
      const family = families.get(spawn.number) ?? [];
      const [lookalike] = families.get(unprovenOf(spawn)) ?? [];
      if (lookalike) request.note(describeUnproven(lookalike, spawn));
      if (family.length === 0 && !runningChild(spawn)) closeSpawn(spawn);
      const calls = family.length > 0 && usersCalls(tracked, request);
      return calls
        ? describe(family, { scope: tracked.scope, trace: tracked.trace, serial: tracked.serial, calls }, spawn)
        : [];
    });
    const unseen = thorough ? [...families].flatMap(([maker, family]) => (maker === UNSEEN_SPAWN ? family : [])) : [];
    return [
      ...found,
      ...describe(
        unseen.filter(({ command }) => !fromCatalogue('service').some((service) => service.test(command))),
        { scope: undefined, trace: new Trace(undefined), calls: [] },
      ),
    ];
  },
};
