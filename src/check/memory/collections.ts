import { isBrowser } from '../../base/libraries';
import { nameOfClass } from '../../base/peek';
import { sourceLines } from '../../base/read-text';
import type { Resource } from '../../base/resource';
import { printable } from '../../base/text';
import { build, finished, listenersCaller, wordsFor } from '../../kinds';
import { groupBy } from '../../report/group';
import {
  callsAbove,
  callsBehind,
  isUserland,
  ledger,
  originalPosition,
  positionKey,
  projectCall,
  type Call,
  type Trace,
} from '../../track';
import { sizeOf, type Shape } from './sizes';
import { describeRate, type Suspect } from './suspect';
import { Trap, type Addition } from './traps';

const ADDS_LISTENER = /^_?(on|once|add(Event)?Listener|prepend(Once)?Listener)$/;
const PATH = String.raw`(?:[\w$]+|\(?[\w$]+\([^()]*\)\)?)(?:!?\??\.#?[\w$]+|\[[\w$.]+\])*?`;
const FILLED = new RegExp(String.raw`(${PATH})!?(?:\??\.(?:push|unshift|splice|set|add)\(|\[[^\]]*\]+\s*\S{0,2}=[^=])`);
const REMOVALS: Partial<Record<Shape, string>> = {
  Map: '$.delete(key)',
  Set: '$.delete(member)',
  object: 'delete $[key]',
};
/** What Node keeps a list of, by the file that does so. */
const NODES_LISTS: readonly (readonly [file: RegExp, what: string, fix: string])[] = [
  [
    /async_local_storage|^node:async_hooks$/,
    'an AsyncLocalStorage that is never disabled',
    'make one for all calls, or call its disable()',
  ],
  [
    /abort_controller/,
    'a signal that Node keeps while it has a listener',
    "signal.removeEventListener('abort', listener)",
  ],
  [/perf\//, 'an entry of the performance timeline', 'performance.clearMarks() or clearMeasures()'],
];

/** Past V8's own frames, such as that of `push`. */
const adderOf = ({ calls }: Trace): Call | undefined => calls.find(({ role }) => role !== 'builtin');

function classifyAdder({ trace, event }: Addition): Suspect['adder'] {
  const {
    role,
    file = '',
    package: name,
  } = (event === undefined ? adderOf(trace) : listenersCaller(trace.calls)) ?? {};
  // An emitter's own list grows with the emitter.
  if (name === 'haveleaked' || file === 'node:events') return 'housekeeping';
  if (role === 'transparent' || role === 'runner') return 'mock';
  if (role !== 'node') return undefined;
  const caller = trace.calls.find((call) => isUserland(call) && !call.isAsync);
  return caller && caller.role !== 'runner' ? 'node' : 'housekeeping';
}

/** What the line that adds to it calls it. */
function nameAt(call: Call | undefined): string | undefined {
  if (!call || !isUserland(call)) return undefined;
  const { file, line, column } = originalPosition(call);
  const text = sourceLines(file)[line - 1]?.slice(Math.max(0, column - 80), column + 120) ?? '';
  const name = FILLED.exec(text)?.[1]?.replace(/^this\b/, call.className ?? 'this');
  return name && printable(name);
}

/** An array, a Map, a Set, a plain object, an emitter or an `EventTarget`. */
export class Collection implements Suspect {
  adder: Suspect['adder'];
  #additions: Addition[] = [];

  // Weakly, so that a batch that has been replaced is seen to go.
  readonly #value: WeakRef<object>;

  constructor(
    value: object,
    private readonly shape: Shape,
  ) {
    this.#value = new WeakRef(value);
  }

  size(): number {
    // An array whose elements are deleted keeps its length.
    const value = this.#value.deref();
    return value ? sizeOf(value, this.shape === 'Array' ? 'object' : this.shape) : 0;
  }

  watch(): (() => void) | undefined {
    const value = this.#value.deref();
    if (!value) return undefined;
    const trap = new Trap(value, this.shape);
    return () => {
      const all = trap.end();
      const adders = new Set(all.map(classifyAdder));
      this.#additions = all.filter((one) => classifyAdder(one) === (adders.has(undefined) ? undefined : 'node'));
      if (!adders.has(undefined))
        this.adder = (['node', 'mock', 'housekeeping'] as const).find((one) => adders.has(one));
    };
  }

  describe(perCall: number): Resource[] {
    const placeOf = ({ trace, event }: Addition): string =>
      [
        typeof event === 'string' ? event : '',
        ...callsBehind(trace)
          .slice(0, callsAbove(callsBehind(trace)).length + 1)
          .map(positionKey),
      ].join();
    return groupBy(this.#additions, placeOf).map((group) =>
      this.#describe(group[0], (perCall * group.length) / this.#additions.length),
    );
  }

  #describe({ trace, event }: Addition, perCall: number): Resource {
    const [shape, value] = [this.shape, this.#value.deref() ?? {}];
    const [calls, adder, id] = [callsBehind(trace), adderOf(trace), `memory:${ledger.nextSerial()}`];
    const facts = { scope: trace.scope, trace, calls };
    const subscriber = callsAbove(calls).find(({ name = '' }) => ADDS_LISTENER.test(name));
    if (event !== undefined || subscriber) {
      const api = shape === 'target' || subscriber?.name === 'addEventListener' ? 'target' : 'emitter';
      const on = event === undefined ? (isBrowser(subscriber?.package) ? 'target' : 'emitter') : nameOfClass(value);
      const name = typeof event === 'string' || typeof event === 'symbol' ? event : eventAt(calls);
      const [description, release] = wordsFor({ api, on, event: name });
      // The listener is its caller's, and not that of the library whose emitter it is on.
      const own = subscriber
        ? calls.slice(calls.findLastIndex((call) => call.package === subscriber.package) + 1)
        : calls;
      const details = { state: 'listening', event: String(name), target: on, description, facts: { release } } as const;
      const listener = build('listener', id, details, { ...facts, calls: own.length > 0 ? own : calls });
      return { ...finished(listener), rule: 'piles-up', evidence: describeRate(perCall) };
    }
    const name = nameAt(adder);
    const [, what, cure] = (adder?.role === 'node' && NODES_LISTS.find(([file]) => file.test(adder.file))) || [];
    const removal = name && REMOVALS[shape]?.replace('$', () => name);
    const fix = `${removal ?? 'take each entry out'} when its work is done, or limit how many are kept`;
    const details = {
      state: 'growing',
      description: what ?? (name ? `the ${shape} ${name}` : `${/^[Ao]/.test(shape) ? 'an' : 'a'} ${shape}`),
      heldBy: name ? [name] : [],
      fix: adder?.role === 'project' ? fix : cure,
    } as const;
    return {
      ...finished(build('memory', id, details, facts)),
      rule: 'retains',
      evidence: describeRate(perCall, 'entry'),
    };
  }
}

/** A library's emitter shows only its list, so the event is read from the line that subscribes. */
function eventAt(calls: readonly Call[]): string {
  const call = projectCall(calls);
  const { file, line } = call ? originalPosition(call) : { file: '', line: 0 };
  return /\.(?:on|once|\w+Listener)\(\s*['"`]([^'"`]+)/.exec(sourceLines(file)[line - 1] ?? '')?.[1] ?? '…';
}
