import { dirname } from 'node:path';
import { types } from 'node:util';
import { runAsDetector, testsRealm } from '../../core';
import { isUnread, readGlobal, readWorld } from '../../kinds';
import { digest } from '../../model/digest';
import { holderOf, isObject, nameOfClass, nameOfFunction, ownDescriptor, peek, sourceOf } from '../../model/peek';
import { displayPath, shorten } from '../../model/text';
import { HIDDEN, type State } from '../protocol';
import { Inspector } from './inspector';

const MOST_VALUES = 30_000;
const MOST_INSPECTIONS = 3000;
const MOST_MEMBERS = 200;
const DEEPEST = 8;
const MOST_WRAPPERS = 200;
// What Node, Vite and the coverage tools hand to each module.
const PLUMBING = /^(require|module|exports|jest|__vite_ssr_(?!import_\d)\w*|__filename|__dirname|cov_\w+)$/;
const NAMESPACE = /^__vi(te_ssr)?_import_\d+__$/;

const isProjects = (file: string): boolean =>
  /^([\\/]|\w:)/.test(file) && !/[\\/]node_modules[\\/]/.test(file) && !file.startsWith(dirname(__dirname));
const member = (path: string, key: string): string =>
  /^#?[\w$]+$/.test(key) && !/^\d/.test(key)
    ? `${path}.${key}`
    : `${path}[${shorten(JSON.stringify(/^\d+$/.test(key) ? Number(key) : key), 40)}]`;

/** A walk, nearest first, over all that a function can reach. */
class Walk {
  readonly state: Record<string, string> = {};
  readonly #queue: (readonly [path: string, value: unknown, depth: number])[] = [];
  readonly #seen = new Set<unknown>([
    globalThis,
    testsRealm(),
    process,
    testsRealm().process,
    testsRealm().process.env,
  ]);
  readonly #secrets = new Map(Object.entries(testsRealm().process.env).map(([name, value]) => [value, name]));
  readonly #named = new Set<string>();
  #inspections: number = 0;

  constructor(private readonly inspector: Inspector) {}

  /** A runner wraps the user's function in its own, which hold it in a variable. */
  start(test: object): void {
    const wrappers = new Set([test]);
    for (const wrapper of wrappers) {
      const { file, scopes } = this.inspector.closureOf(wrapper, (one) => !one.startsWith('node:'));
      if (isProjects(file)) this.#openClosure(wrapper, undefined, 0);
      else if (wrappers.size < MOST_WRAPPERS)
        for (const value of scopes
          .filter(({ isOutermost }) => !isOutermost)
          .flatMap(({ values }) => Object.values(values)))
          if (typeof value === 'function') wrappers.add(value);
    }
  }

  add(path: string, value: unknown, depth: number): void {
    if (this.#named.has(path) || this.#queue.length >= MOST_VALUES) return;
    this.#named.add(path);
    this.#queue.push([path, value, depth]);
  }

  finish(): void {
    for (const [path, value, depth] of this.#queue) {
      this.state[path] = this.#describe(value);
      if (!isObject(value) || depth >= DEEPEST || this.#seen.has(value)) continue;
      this.#seen.add(value);
      if (!types.isProxy(value) && !holderOf(value, 'nodeType')) this.#open(path, value, depth + 1);
    }
  }

  #describe(value: unknown): string {
    if (typeof value === 'string') {
      const variable = value.length >= 4 && this.#secrets.get(value);
      return variable
        ? `the value of ${variable}`
        : `${shorten(JSON.stringify(value), 60)}${value.length > 58 ? ` (${digest(value).slice(0, 6)})` : ''}`;
    }
    if (!isObject(value)) return String(value);
    if (types.isDate(value)) return `Date ${Date.prototype.getTime.call(value)}`;
    if (typeof value !== 'function') return nameOfClass(value) || 'object';
    return `${peek(value, '_isMockFunction') ? 'mock' : 'function'} ${nameOfFunction(value)} (${digest(sourceOf(value)).slice(0, 6)})`;
  }

  #open(path: string, object: object, depth: number): void {
    if (peek(object, '_isMockFunction')) return this.#openMock(path, object, depth);
    if (types.isArrayBufferView(object) || types.isNativeError(object)) return;
    if (Array.isArray(object)) this.add(`${path}.length`, object.length, depth);
    if (types.isMap(object) || types.isSet(object)) this.#openCollection(path, object, depth);
    for (const key of Object.keys(object).slice(0, MOST_MEMBERS)) {
      // A module's binding cannot be read before it is set.
      const { value, get } = types.isModuleNamespaceObject(object)
        ? bindingOf(object, key)
        : (ownDescriptor(object, key) ?? {});
      // The closure of a getter shows what it would read.
      if (get) this.#openClosure(get, path, depth);
      else this.add(member(path, key), value, depth);
    }
    if (typeof object === 'function') this.#openClosure(object, path, depth);
    const maker = typeof object === 'function' ? object : peek(object, 'constructor');
    if (!sourceOf(maker).startsWith('class')) return;
    if (this.#inspections++ < MOST_INSPECTIONS)
      for (const [name, value] of this.inspector.privateFieldsOf(object)) this.add(`${path}.${name}`, value, depth);
    if (maker !== object && !this.#seen.has(maker)) this.add(`${path}.constructor`, maker, depth);
  }

  #openCollection(path: string, collection: ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>, depth: number): void {
    const { prototype } = types.isMap(collection) ? Map : Set;
    this.add(`${path}.size`, Reflect.get(prototype, 'size', collection), depth);
    let index = 0;
    for (const [key, value] of Reflect.apply(Reflect.get(prototype, 'entries'), collection, []) as Iterable<
      [unknown, unknown]
    >) {
      if (index >= MOST_MEMBERS) return;
      this.add(
        prototype === Map.prototype && !isObject(key) ? `${path}.get(${this.#describe(key)})` : `${path}[${index}]`,
        value,
        depth,
      );
      index++;
    }
  }

  #openMock(path: string, mock: Mock, depth: number): void {
    this.add(`${path}.mock.calls.length`, mock.mock?.calls.length, depth);
    this.add(`${path}.getMockImplementation()`, mock.getMockImplementation?.(), depth);
  }

  /** Variables at the top of a module are named by their file, and others by the way to their function. */
  #openClosure(fn: object, path: string | undefined, depth: number): void {
    if (this.#inspections++ >= MOST_INSPECTIONS) return;
    const { file, scopes } = this.inspector.closureOf(fn, isProjects);
    for (const { values, isOutermost } of scopes) {
      for (const name of Object.getOwnPropertyNames(values).filter((one) => !PLUMBING.test(one))) {
        const value = ownDescriptor(values, name)?.value;
        const shown = NAMESPACE.test(name) ? `(import ${name.replace(/\D/g, '')})` : name;
        if (isOutermost || path === undefined) this.add(`${displayPath(file)}  ${shown}`, value, Math.min(depth, 2));
        else this.add(`${path} > ${shown}`, value, depth);
      }
    }
  }
}

interface Mock {
  readonly mock?: { readonly calls: readonly unknown[] };
  getMockImplementation?(): unknown;
}

function bindingOf(namespace: object, key: string): TypedPropertyDescriptor<unknown> {
  try {
    return { value: Reflect.get(namespace, key) };
  } catch {
    return {};
  }
}

function readDocument(state: Record<string, string>): void {
  const document = readGlobal(testsRealm(), 'document') as Document | undefined;
  if (!document || isUnread(document) || !holderOf(document, 'documentElement')) return;
  for (const part of ['documentElement', 'head', 'body'] as const) {
    const html = document[part]?.outerHTML ?? '';
    const tagEnd = html.indexOf('>') + 1;
    state[`document.${part}`] = html.slice(0, tagEnd);
    if (part !== 'documentElement')
      state[`document.${part}.innerHTML`] = shorten(JSON.stringify(html.slice(tagEnd, html.lastIndexOf('<'))), 200);
  }
  for (const name of ['localStorage', 'sessionStorage']) {
    const storage = (document.defaultView as Record<string, object | undefined> | undefined)?.[name];
    state[`the keys of ${name}`] = Object.keys(storage ?? {})
      .sort()
      .join(', ');
  }
}

type Document = Partial<Record<'documentElement' | 'head' | 'body', { readonly outerHTML: string }>> & {
  readonly defaultView?: object;
};

/** What a test can reach as it starts: its variables, those of the project's modules, the globals and the DOM. */
export function readReach(test: object): State {
  return runAsDetector(() => {
    const inspector = new Inspector();
    const walk = new Walk(inspector);
    try {
      walk.start(test);
      for (const [key, value] of readWorld(false)) {
        const [type, name = ''] = key.split(/:(.*)/s);
        if (type === 'env') walk.state[`process.env.${name}`] = HIDDEN + digest(String(value));
        else if (!isUnread(value))
          walk.add(
            type === 'cwd' ? 'process.cwd()' : type === 'global' ? `globalThis.${name}` : name,
            value,
            typeof value === 'function' ? DEEPEST : DEEPEST - 2,
          );
      }
      walk.finish();
    } finally {
      inspector.close();
    }
    try {
      readDocument(walk.state);
    } catch {
      // A document without an origin has no storage.
    }
    return walk.state;
  });
}
