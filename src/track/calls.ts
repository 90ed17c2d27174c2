import { dirname, fileURLToPath, sep } from '../base/builtins';
import { packageOf, roleOfPackage } from '../base/libraries';
import type { RawStack } from './stacks';

/**
 * Whose code a frame runs. `builtin` is V8's (`Promise.race`), `runner` is the test tool's or ours,
 * and `transparent` only passes a call on.
 */
export type Role = 'project' | 'dependency' | 'runner' | 'node' | 'builtin' | 'transparent';

export interface Code {
  readonly file: string;
  readonly role: Role;
  readonly package?: string;
}

/** One frame at its position in the code that runs, before any source map. */
export interface Call extends Code {
  /** The script's name as V8 has it, perhaps a URL. */
  readonly script: string;
  readonly line: number;
  readonly column: number;
  readonly name: string | undefined;
  readonly className: string | undefined;
  /** The function is not on the stack, but waits for what is. */
  readonly isAsync: boolean;
  /** The same for every position inside one function. */
  readonly functionKey: string;
}

// This file is built into dist/lib.
const OWN_ROOT = dirname(__dirname) + sep;

export function classify(script: string): Code {
  if (script === '') return { file: '', role: 'builtin' };
  if (script.startsWith('node:internal/test_runner/'))
    return { file: script, role: script.includes('/mock/') ? 'transparent' : 'runner' };
  if (script.startsWith('node:')) return { file: script, role: 'node' };
  const file = script.startsWith('file://') ? fileURLToPath(script) : script;
  const path = file.replaceAll('\\', '/');
  const own = file.startsWith(OWN_ROOT)
    ? path.slice(OWN_ROOT.length)
    : /\/node_modules\/haveleaked\/dist\/(.*)/.exec(path)?.[1];
  if (own?.startsWith('vendor/'))
    return { file, role: 'dependency', package: own.slice('vendor/'.length, -'.js'.length) };
  // Our wrappers around Node's functions stand in the middle of other people's stacks.
  if (own) return { file, role: own === 'lib/tracking.js' ? 'transparent' : 'runner', package: 'haveleaked' };
  // Yarn's Plug'n'Play stands between every caller and `fs`.
  if (/\/\.pnp\.(c?js|loader\.mjs)$/.test(path)) return { file, role: 'transparent' };
  // Vite bundles the project's config, with its own plugins, into this folder.
  if (path.includes('/node_modules/.vite-temp/')) return { file, role: 'project' };
  const name = packageOf(path);
  if (name === undefined) return { file, role: script.startsWith('wasm:') ? 'transparent' : 'project' };
  return { file, role: roleOfPackage(name, path), package: name };
}

export function parseStack({ stack }: RawStack): readonly Call[] {
  // Node formats to a string when a stack is read while it is formatting another.
  if (!Array.isArray(stack)) return [];
  return shared(stack.map(callAt));
}

/** The calls down to the first outside Node. That takes a fraction of the time of reading the whole stack. */
export function parseTop({ stack }: RawStack): readonly Call[] {
  if (!Array.isArray(stack)) return [];
  const top = stack.findIndex((site) => isUserland(scriptOf(site).source));
  return stack.slice(0, top < 0 ? undefined : top + 1).map(callAt);
}

const latestByTop = new WeakMap<Call, readonly Call[]>();

/** A loop gives the same stack again and again. As one array, it needs to be examined only once. */
function shared(calls: readonly Call[]): readonly Call[] {
  const top = calls.find(isUserland);
  const latest = top && latestByTop.get(top);
  if (latest?.length === calls.length && latest.every((call, index) => call === calls[index])) return latest;
  if (top) latestByTop.set(top, calls);
  return calls;
}

interface Script {
  readonly script: string;
  readonly source: Code;
  /** By position, or in Node's own code by function name. */
  readonly calls: Map<number | string | undefined, Call>;
}

// The same few frames make up most stacks. Sharing them saves time, and keeps the heap flat for a test that measures it.
const scripts = new Map<string, Script>();

function scriptOf(site: NodeJS.CallSite): Script {
  const script = site.getFileName() ?? '';
  let known = scripts.get(script);
  if (!known) scripts.set(script, (known = { script, source: classify(script), calls: new Map() }));
  return known;
}

function callAt(site: NodeJS.CallSite): Call {
  const known = scriptOf(site);
  const { script } = known;
  const positioned = isUserland(known.source);
  const isAsync = site.isAsync();
  // Each question to V8 is slow. A runner's code never changes, and only Mocha's is asked for its class.
  const isFixed = known.source.role === 'runner' && known.source.package !== 'mocha';
  const fixed = isFixed ? known.calls.get(site.getPosition()) : undefined;
  if (fixed?.isAsync === isAsync) return fixed;

  const name = site.getFunctionName() ?? undefined;
  const className = (positioned && site.getTypeName()) || undefined;
  const line = (positioned && site.getLineNumber()) || 0;
  const key = positioned ? site.getPosition() : name;
  const seen = known.calls.get(key);
  if (seen && seen.line === line && seen.name === name && seen.className === className && seen.isAsync === isAsync)
    return seen;

  const column = (positioned && site.getColumnNumber()) || 0;
  const functionKey = positioned ? `${script}:${site.getEnclosingLineNumber()}:${site.getEnclosingColumnNumber()}` : '';
  const { file, role, package: from } = known.source;
  const call = { script, file, role, package: from, name, className, isAsync, line, column, functionKey };
  known.calls.set(key, call);
  return call;
}

export function positionKey({ script, line, column }: Call): string {
  return `${script}:${line}:${column}`;
}

/** Whether the frame runs code from outside Node. */
export function isUserland({ role }: Code): boolean {
  return role === 'project' || role === 'dependency' || role === 'runner';
}
