import type { Advice } from '../../model/advice';
import { sourceLines } from '../../model/read-text';
import type { Frame } from '../../model/resource';
import { plugins } from '../../plugins/registry';
import type { Call } from '../../tracking/origin/calls';
import { dependencyCalled, framesOf } from '../../tracking/origin/origin';
import { isBrowser } from '../tracked';
import { LIBRARIES } from './libraries';

type Naming = Pick<Advice, 'makers' | 'methods'>;

// The advice of the probes names its object by one of these words.
const STAND_INS =
  /(?<=^clear\w+\(|Frame\(|closeSync\()(timer|immediate|id|fd)(?=\))|(?<=^|^await |once\()(server|socket|watcher|worker|child|handle|dir|stream|session|channel|emitter|target|observer)(?=[.,])/g;
const NODES_OWN: Naming = {
  makers:
    /^(set(Timeout|Interval|Immediate)|requestAnimationFrame|open(dir)?(Sync)?|listen|connect|create\w+|watch|spawn|fork|exec(File)?)$/,
  methods: /^(listen|bind|on|once|addListener|prependListener|addEventListener|observe)$/,
};
const PATH = String.raw`[\w$]+(?:\.#?[\w$]+)*`;
const remembered = new WeakMap<Call, Map<string, string>>();

/** The variable that holds the object, where the line shows it. The column is that of the call that made the resource. */
function variableAt({ file, line, column }: Frame, { makers, methods }: Naming): string | undefined {
  const text = sourceLines(file)[line - 1] ?? '';
  const before =
    text
      .slice(0, column - 1)
      .split(/[;{]|=>/)
      .at(-1) ?? '';
  // A frame points at the name of a function, at `new`, or at the `await` before either.
  const [, lead = '', chain = ''] =
    new RegExp(String.raw`^((?:await\s+)?(?:new\s+)?)(${PATH})`).exec(text.slice(column - 1)) ?? [];
  const path = (new RegExp(String.raw`${PATH}\.$`).exec(before)?.[0] ?? '') + chain;
  const called = path.split('.').at(-1) ?? '';
  const receiver = path.slice(0, -called.length - 1);
  if (methods?.test(called) && receiver && !/^[A-Z]/.test(receiver)) return receiver;
  const assigned = new RegExp(
    String.raw`(${PATH})\s*(?::[^=]+)?(?:\?\?|\|\|)?=\s*(?:await\s+)?(?:new\s+)?(?:${PATH}(?:\([^()]*\))?\.)*$`,
  ).exec(before)?.[1];
  return lead.includes('new') || makers?.test(called) ? assigned : undefined;
}

function remember(calls: readonly Call[], subject: string, work: (frame: Frame | undefined) => string): string {
  const call = calls.find(({ role }) => role === 'project');
  if (!call) return work(undefined);
  const fixes = remembered.get(call) ?? new Map<string, string>();
  if (!fixes.has(subject)) remembered.set(call, fixes.set(subject, work(framesOf([call])[0])));
  return fixes.get(subject) as string;
}

/** How to release something, by the call that the user has. `direct` is for what project code made by itself. */
export function fixFor(calls: readonly Call[], direct: string): string {
  const dependency = dependencyCalled(calls);
  if (!dependency || isBrowser(dependency)) {
    return remember(calls, direct, (frame) => {
      const name = frame && variableAt(frame, NODES_OWN);
      return name ? direct.replace(STAND_INS, () => name) : direct;
    });
  }
  const end = calls.findIndex(({ role }) => role !== 'dependency');
  const table = [...plugins('advice').all(), ...LIBRARIES];
  // The outermost package is the one that the user holds: knex, and not pg beneath it.
  const packages = calls
    .slice(0, end < 0 ? undefined : end)
    .map((call) => call.package ?? '')
    .reverse();
  const [known] = packages.flatMap((name) => table.find((entry) => entry.packages.includes(name)) ?? []);
  const vague = `close or stop what ${dependency} returned here`;
  if (!known) return vague;
  // The user may have no access to the object of a package further in.
  if (!known.packages.includes(dependency)) return `${vague}; it uses ${known.packages[0]}`;
  return remember(calls, known.release + known.name, (frame) =>
    known.release.replace('$', () => (frame && variableAt(frame, known)) ?? known.name),
  );
}
