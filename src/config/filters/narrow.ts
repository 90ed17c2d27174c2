import { resolve } from '../../base/builtins';
import { probes } from '../../base/plugins/registry';
import { projectRoot } from '../../base/project-root';
import { BUILT_IN_KINDS, projectFrame, type Filter, type Frame, type Kind } from '../../base/resource';
import { sourceLines } from '../../base/read-text';
import { aText, isText, oneOf, rule, shape, type Rule } from '../../base/validate';

/** Limits a filter to some of what it would ignore. */
export interface Narrowing {
  readonly kind?: Kind | undefined;
  readonly state?: string | undefined;
  /** The file of the nearest project line: its whole path, from the folder of package.json. */
  readonly file?: string | undefined;
  /** That line, by its number or by its text. */
  readonly line?: number | string | undefined;
  /** The test that made it, with its suites, as in `cache > warms up`. */
  readonly test?: string | undefined;
  /** The event of a listener. */
  readonly event?: string | undefined;
}

const aKnownKind: Rule = (value, name) =>
  oneOf(...new Set([...BUILT_IN_KINDS, ...probes.all().flatMap(({ kinds }) => kinds ?? [])]))(value, name);

const aLine = rule('the number or the text of a line', (value) => Number.isInteger(value) || isText(value));

let unchecked: (() => void)[] | undefined;

export const aKind: Rule = (value, name) => {
  if (unchecked) unchecked.push(() => aKnownKind(value, name));
  else aKnownKind(value, name);
};

/** A config file names kinds before the plugins that add them are loaded, so those are checked when `load` is done. */
export function checkingKindsAfter<T>(load: () => T): T {
  const checks: (() => void)[] = (unchecked = []);
  try {
    const loaded = load();
    for (const check of checks) check();
    return loaded;
  } finally {
    unchecked = undefined;
  }
}

export function narrowed(filter: Filter, narrowing: Narrowing, caller: string): Filter {
  shape({ kind: aKind, state: aText, file: aText, line: aLine, test: aText, event: aText })(
    narrowing,
    `the options of ${caller}()`,
  );
  const { kind, state, file, line, test, event } = narrowing;
  const path = file && resolve(projectRoot(), file.replaceAll('\\', '/'));
  const isInFile = (frame: Frame | undefined): boolean =>
    frame !== undefined && resolve(frame.file.replaceAll('\\', '/')) === path;
  const isAtLine = (frame: Frame | undefined): boolean =>
    frame !== undefined && (line === frame.line || line === sourceLines(frame.file)[frame.line - 1]?.trim());
  return (resource) =>
    (kind === undefined || resource.kind === kind) &&
    (state === undefined || resource.state === state) &&
    (!path || isInFile(projectFrame(resource))) &&
    (line === undefined || isAtLine(projectFrame(resource))) &&
    (test === undefined || resource.owner?.test === test) &&
    (event === undefined || ('event' in resource && resource.event === event)) &&
    filter(resource);
}
