import type { Advice } from '../../base/advice';
import { isBrowser, libraryOf } from '../../base/libraries';
import { plugins } from '../../base/plugins/registry';
import type { Frame } from '../../base/resource';
import { dependencyCalled, framesOf, owningPackages, projectCall, type Call } from '../../track';
import { calledAt, declares, variableAt, type Naming } from './variable';

// The advice of a kind names its object by one of these words.
const STAND_INS =
  /(?<=^clear\w+\(|Frame\(|closeSync\()(timer|immediate|id|fd)(?=\))|(?<=^|^await |once\()(server|socket|watcher|worker|child|handle|dir|stream|session|channel|emitter|target|observer)(?=[.,])/g;
const TIMERS: Naming = { makers: /^(set(Timeout|Interval|Immediate)|requestAnimationFrame)$/ };
const HANDLES: Naming = {
  makers: /^(open(dir)?(Sync)?|listen|connect|create\w+|watch|spawn|fork|exec(File)?)$/,
  methods: /^(listen|bind|on|once|addListener|prependListener|addEventListener|observe)$/,
};
const namingOf = (standIn: string): Naming => (/^(timer|immediate|id)$/.test(standIn) ? TIMERS : HANDLES);
const remembered = new WeakMap<Call, Map<string, string>>();

function remember(calls: readonly Call[], subject: string, work: (frame: Frame | undefined) => string): string {
  const call = projectCall(calls);
  if (!call) return work(undefined);
  const fixes = remembered.get(call) ?? new Map<string, string>();
  if (!fixes.has(subject)) remembered.set(call, fixes.set(subject, work(framesOf([call])[0])));
  return fixes.get(subject) as string;
}

/** Puts the variable's name in, if it is certain. Otherwise the stand-in stays, and must not be taken for a variable. */
function withName(frame: Frame | undefined, naming: Naming, standIn: string, write: (name: string) => string): string {
  const name = frame && variableAt(frame, naming);
  if (name) return write(name);
  return frame && declares(frame, standIn)
    ? `${write(standIn)}, where ${standIn} is the one that this line leads to`
    : write(standIn);
}

/** The advice of the outermost package that the resource belongs to. The user may have no access to the object of one further in. */
function adviceFor(owner: string, sort: string): Advice | undefined {
  const { packages, advice, adviceIsFor = [sort] } = libraryOf(owner) ?? {};
  return (
    plugins('advice')
      .all()
      .find((other) => other.packages.includes(owner)) ??
    (packages && advice && adviceIsFor.includes(sort) ? { packages, ...advice } : undefined)
  );
}

/** How to release something, by the call that the user has, if that is known. `direct` is for what project code made by itself. */
export function fixFor(calls: readonly Call[], direct: string, sort: string = ''): string | undefined {
  const [owner] = owningPackages(calls);
  if (!owner || isBrowser(owner)) {
    const standIn = direct.match(STAND_INS)?.[0];
    if (!standIn) return direct || undefined;
    return remember(calls, direct, (frame) =>
      withName(frame, namingOf(standIn), standIn, (name) => direct.replace(STAND_INS, () => name)),
    );
  }
  const known = adviceFor(owner, sort);
  if (!known?.release.includes('$')) return known?.release;
  // A line that called another package shows that one's object.
  const naming = known.packages.includes(dependencyCalled(calls) ?? '') ? known : undefined;
  const fix = remember(calls, known.release + known.name, (frame) => {
    // The release itself has opened this, as a client does that says goodbye in a request.
    if (frame && known.release.includes(`$.${calledAt(frame)}(`)) return '';
    return withName(naming && frame, known, known.name, (name) => known.release.replace('$', () => name));
  });
  return fix || undefined;
}

/** A test cannot paste in a call on `this` that belongs to a class of another file. */
export function forTestIn(testFile: string | undefined, calls: readonly Call[], fix: string): string {
  const isOnField = /(^|^await |\()this\..*\)$/.test(fix);
  const isElsewhere = testFile !== undefined && projectCall(calls)?.file !== testFile;
  return isOnField && isElsewhere ? `${fix}, in a method that the test calls` : fix;
}
