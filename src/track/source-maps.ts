import type * as SourceMapSupport from 'source-map-support';
import { findSourceMap, type SourceMap } from 'node:module';
import { existsSync, fileURLToPath, moduleLoadList, readFileSync, withOriginals } from '../base/builtins';
import type { Call } from './calls';
import { runAsDetector } from './context';
import { inlineMapOf, parseMap } from './read-maps';
import { allRealms, type Realm } from './realms';

export interface Position {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

type Formatter = (error: Error, sites: NodeJS.CallSite[]) => unknown;

const formatterOf = (realm: Realm): Formatter | undefined =>
  (realm.Error as { prepareStackTrace?: Formatter }).prepareStackTrace;
const NEEDS_COMPILING = /\.([cm]?ts|[jt]sx)$/;

const runnerFormatters = new WeakMap<Realm, Formatter | undefined>();
let positions = new WeakMap<Call, Position>();
const maps = new Map<string, SourceMap | undefined>();

/** Keeps the runner's stack formatter, which knows the maps of code compiled in memory, in case a test replaces it. */
export function rememberFormatter(realm: Realm): void {
  runnerFormatters.set(realm, formatterOf(realm));
  forgetPositions();
}

/** What a runner that compiles modules itself can tell of them. */
export const compiledModules = {
  /** The length of what it puts before the first line of each. */
  wrapperLength: 0,
  /** By script, the file that has its map. */
  mapFiles: new Map() as ReadonlyMap<string, string>,
};

/** A file may be compiled differently the next time that it runs. */
export function forgetPositions(): void {
  positions = new WeakMap();
  maps.clear();
}

/** The position in the original source. The first map that applies is the only one. */
export function originalPosition(call: Call): Position {
  let position = positions.get(call);
  if (!position) {
    const { wrapperLength } = compiledModules;
    const isShifted = wrapperLength > 0 && call.line === 1 && call.column > wrapperLength;
    const unwrapped = isShifted ? { ...call, column: call.column - wrapperLength } : call;
    position = runAsDetector(() =>
      withOriginals(() => {
        // A formatter would give the same, but takes several times as long to read the map.
        const direct = compiledModules.mapFiles.has(call.script) && attempt(fromMapFile, unwrapped);
        if (direct) return direct;
        const mapped = attempt(byRunner, call);
        // Without a map, the runner's formatter takes off a wrapper of another length.
        if (mapped && !(isShifted && mapped.line === 1)) return mapped;
        return attempt(byNode, unwrapped) ?? attempt(fromDisk, unwrapped) ?? unwrapped;
      }),
    );
    positions.set(call, position);
  }
  return position;
}

// A broken map or formatter leaves the position in the code that ran, which is still true.
function attempt(map: (call: Call) => Position | undefined, call: Call): Position | undefined {
  try {
    const found = map(call);
    const position = found?.file.startsWith('file://') ? { ...found, file: fileURLToPath(found.file) } : found;
    const moved =
      position && (position.file !== call.file || position.line !== call.line || position.column !== call.column);
    return moved ? position : undefined;
  } catch {
    return undefined;
  }
}

function byRunner(call: Call): Position | undefined {
  const formatters = new Set(allRealms().flatMap((realm) => [runnerFormatters.get(realm), formatterOf(realm)]));
  for (const format of formatters) {
    const position = format && attempt(() => parsePosition(format(new Error(), [callSite(call)])), call);
    if (position) return position;
  }
  return undefined;
}

// A path may hold parentheses, so only one at the very end says that a function's name comes first.
function parsePosition(formatted: unknown): Position | undefined {
  const match =
    typeof formatted === 'string'
      ? (/\n\s*at .*? \((.+):(\d+):(\d+)\)\s*$/.exec(formatted) ?? /\n\s*at (.+):(\d+):(\d+)\s*$/.exec(formatted))
      : null;
  return match ? { file: match[1] as string, line: Number(match[2]), column: Number(match[3]) } : undefined;
}

function callSite({ script, line, column }: Call): NodeJS.CallSite {
  const answers: Record<string, unknown> = {
    getFileName: script,
    getScriptNameOrSourceURL: script,
    getLineNumber: line,
    getColumnNumber: column,
    getEnclosingLineNumber: line,
    getEnclosingColumnNumber: column,
    getFunctionName: null,
    getMethodName: null,
    getTypeName: null,
    getEvalOrigin: undefined,
    getThis: undefined,
    getFunction: undefined,
    getPromiseIndex: null,
    isToplevel: true,
    isEval: false,
    isNative: false,
    isConstructor: false,
    isAsync: false,
    isPromiseAll: false,
    toString: `${script}:${line}:${column}`,
  };
  // Formatters copy a call site by the names on its prototype.
  const methods = Object.fromEntries(Object.entries(answers).map(([name, answer]) => [name, () => answer]));
  return Object.create(methods) as NodeJS.CallSite;
}

const byNode = (call: Call): Position | undefined => entryOf(findSourceMap(call.script), call);

function entryOf(map: SourceMap | undefined, { line, column }: Call): Position | undefined {
  const entry = map?.findEntry(line - 1, column - 1);
  return entry && 'originalSource' in entry
    ? { file: entry.originalSource, line: entry.originalLine + 1, column: entry.originalColumn + 1 }
    : undefined;
}

function byOwnReading(call: Call, read: (script: string) => SourceMap | undefined): Position | undefined {
  if (!maps.has(call.script)) maps.set(call.script, read(call.script));
  return entryOf(maps.get(call.script), call);
}

const fromMapFile = (call: Call): Position | undefined =>
  byOwnReading(call, (script) => parseMap(readFileSync(compiledModules.mapFiles.get(script) ?? '', 'utf8'), script));

function fromDisk(call: Call): Position | undefined {
  const { file, line, column } = call;
  // Vite deletes its bundled config, and a loader such as ts-node's compiles in memory.
  if (!existsSync(file) || (NEEDS_COMPILING.test(file) && hasLoaderThread())) return byOwnReading(call, inlineMapOf);
  const { mapSourcePosition } = require('source-map-support') as typeof SourceMapSupport;
  const mapped = mapSourcePosition({ source: file, line, column: column - 1 });
  return { file: mapped.source, line: mapped.line, column: mapped.column + 1 };
}

/** Module hooks, such as those of tsx, run in a thread of their own, which talks to its compiler through sockets. */
export const hasLoaderThread = (): boolean => moduleLoadList.includes('NativeModule internal/modules/esm/hooks');
