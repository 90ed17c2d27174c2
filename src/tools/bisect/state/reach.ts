import { types } from 'node:util';
import { digest } from '../../../base/digest';
import { holderOf, isNative, isObject, ownDescriptor, peek, sourceOf } from '../../../base/peek';
import { displayPath, shorten } from '../../../base/text';
import { CLOCK, hasFakeClock, isUnread, readWorld } from '../../../kinds';
import { runAsDetector, testsRealm } from '../../../track';
import type { State, Value } from '../protocol';
import { Inspector } from './inspector';
import { Ranking } from './ranking';
import { callsOf, isMock, wordsFor, wordsForDocument, wordsForFakeClock, type Words } from './words';
import { isProjects, onlyWritten } from './written';

const MOST_VALUES = 30_000;
const MOST_INSPECTIONS = 3000;
const MOST_MEMBERS = 200;
const DEEPEST = 8;
const MOST_WRAPPERS = 200;
// What Node, Vite and the coverage tools hand to each module.
const PLUMBING = /^(require|module|exports|jest|__vite_ssr_(?!import_\d)\w*|__filename|__dirname|cov_\w+)$/;
const PACKAGE = /.*[\\/]node_modules[\\/]((@[^\\/]+[\\/])?[^\\/]+)/;
const RANK_OF_SURROUNDINGS = 0.5;
const NAMESPACE = /^__vi(te_ssr)?_import_\d+__$/;

const PLAIN_NAME = /^(#?[A-Za-z_$]+\d{0,3}|\d+)$/;
const member = (path: string, key: string): string =>
  /^#?[\w$]+$/.test(key) && !/^\d/.test(key)
    ? `${path}.${key}`
    : `${path}[${shorten(JSON.stringify(/^\d+$/.test(key) ? Number(key) : key), 40)}]`;

/** A walk, nearest first, over all that a function can reach. */
class Walk {
  readonly ranking: Ranking = new Ranking();
  readonly #queue: (readonly [path: string, value: unknown, depth: number, inside: string | undefined])[] = [];
  readonly #testSources: string[] = [];
  /** The dependency whose object is being opened. */
  #inside: string | undefined;
  readonly #seen = new Set<unknown>([
    globalThis,
    testsRealm(),
    process,
    testsRealm().process,
    testsRealm().process.env,
  ]);

  readonly #named = new Set<string>();
  #inspections: number = 0;

  constructor(private readonly inspector: Inspector) {}

  /** A runner wraps the user's function in its own, which hold it in a variable. */
  start(test: object): void {
    const wrappers = new Set([test]);
    for (const wrapper of wrappers) {
      const { file, scopes } = this.inspector.closureOf(wrapper, (one) => !one.startsWith('node:'));
      if (isProjects(file)) {
        this.#testSources.push(sourceOf(this.inspector.targetOf(wrapper)));
        this.#openClosure(wrapper, undefined, 0);
      } else if (wrappers.size < MOST_WRAPPERS)
        for (const value of scopes
          .filter(({ isOutermost }) => !isOutermost)
          .flatMap(({ values }) => Object.values(values)))
          if (typeof value === 'function') wrappers.add(value);
    }
  }

  add(path: string, value: unknown, depth: number): void {
    if (this.#named.has(path) || this.#queue.length >= MOST_VALUES) return;
    this.#named.add(path);
    this.#queue.push([path, value, depth, isMock(value) ? undefined : this.#inside]);
  }

  finish(): Record<string, Value> {
    const found: [path: string, words: Words, inside: string | undefined][] = [];
    for (const [path, value, depth, inside] of this.#queue) {
      const isNew = isObject(value) && !this.#seen.has(value);
      // One mock may be reached in many ways.
      if (isNew || !isMock(value)) found.push([path, wordsFor(value, this.inspector), inside]);
      if (isNew && isMock(value)) found.push([`${path}.mock.calls`, { text: callsOf(value) }, undefined]);
      if (isNew && !isMock(value)) this.#addSpies(path, value);
      if (!isNew || (depth >= DEEPEST && !isMock(value))) continue;
      this.#seen.add(value);
      this.#inside = inside;
      if (!types.isProxy(value) && !holderOf(value, 'nodeType') && !isMock(value)) this.#open(path, value, depth + 1);
    }
    this.ranking.spreadFrom(this.#testSources);
    return Object.fromEntries(
      found.map(([path, words, inside]) => {
        const rank = this.ranking.rankOf(path.replace(/\.mock\.calls$/, ''), inside !== undefined);
        return [path, { ...words, rank, inside }];
      }),
    );
  }

  /** The nodes of a DOM and the prototypes of classes are not opened, but a spy that is left on one matters. */
  #addSpies(path: string, object: object): void {
    const [name, holder] = holderOf(object, 'nodeType')
      ? [path, object]
      : [`${path}.prototype`, peek(object, 'prototype')];
    for (const key of isObject(holder) && !types.isProxy(holder) ? Object.getOwnPropertyNames(holder) : [])
      if (isMock(peek(holder, key))) this.add(`spy on ${member(name, key)}`, peek(holder, key), DEEPEST);
  }

  /** An object is a dependency's if its class is, or its first function. */
  #noteOwner(object: object): void {
    const members = [
      object,
      ...Object.keys(object)
        .slice(0, MOST_MEMBERS)
        .map((key) => peek(object, key)),
      peek(object, 'constructor'),
    ];
    const fn = members.find((one) => typeof one === 'function' && !isMock(one) && !isNative(one));
    if (!fn || this.#inspections++ >= MOST_INSPECTIONS) return;
    const { file } = this.inspector.closureOf(fn, () => false);
    this.#inside = isProjects(file) ? undefined : (PACKAGE.exec(file)?.[1] ?? this.#inside);
  }

  #open(path: string, object: object, depth: number): void {
    if (!types.isModuleNamespaceObject(object) && !types.isArrayBufferView(object)) this.#noteOwner(object);
    if (types.isArrayBufferView(object) || types.isNativeError(object)) return;
    if (Array.isArray(object)) this.add(`${path}.length`, object.length, depth);
    if (types.isMap(object) || types.isSet(object)) this.#openCollection(path, object, depth);
    for (const key of Object.keys(object).slice(0, MOST_MEMBERS)) {
      // A module's binding cannot be read before it is set.
      const { value, get } = types.isModuleNamespaceObject(object)
        ? bindingOf(object, key)
        : (ownDescriptor(object, key) ?? {});
      // The closure of a getter shows what it would read.
      // A key may be data, such as a token.
      const name = member(path, PLAIN_NAME.test(key) ? key : onlyWritten(key, this.inspector));
      if (get) this.#openClosure(get, name, depth);
      else this.add(name, value, depth);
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
        prototype === Map.prototype && !isObject(key)
          ? `${path}.get(${wordsFor(key, this.inspector).text})`
          : `${path}[${index}]`,
        value,
        depth,
      );
      index++;
    }
  }

  /** Variables at the top of a module are named by their file, and others by the way to their function. */
  #openClosure(fn: object, path: string | undefined, depth: number): void {
    if (this.#inspections++ >= MOST_INSPECTIONS) return;
    const { file, scopes } = this.inspector.closureOf(fn, isProjects);
    if (!isProjects(file)) return;
    const inside = this.#inside;
    this.#inside = undefined;
    if (path !== undefined) this.ranking.noteFunction(path, sourceOf(fn));
    for (const { values, isOutermost } of scopes) {
      for (const name of Object.getOwnPropertyNames(values).filter((one) => !PLUMBING.test(one))) {
        const value = ownDescriptor(values, name)?.value;
        const shown = NAMESPACE.test(name) ? `(import ${name.replace(/\D/g, '')})` : name;
        if (isOutermost || path === undefined) this.add(`${displayPath(file)}  ${shown}`, value, Math.min(depth, 2));
        else this.add(`${path} > ${shown}`, value, depth);
      }
    }
    this.#inside = inside;
  }
}

function bindingOf(namespace: object, key: string): TypedPropertyDescriptor<unknown> {
  try {
    return { value: Reflect.get(namespace, key) };
  } catch {
    return {};
  }
}

/** What a test can reach as it starts: its variables, those of the project's modules, the globals and the DOM. */
export function readReach(test: object): State {
  return runAsDetector(() => {
    const inspector = new Inspector();
    const walk = new Walk(inspector);
    try {
      const world = readWorld(false);
      const isFake = hasFakeClock(world);
      const variables: [string, Words][] = [];
      walk.start(test);
      for (const [key, value] of world) {
        const [type, name = ''] = key.split(/:(.*)/s);
        const path = type === 'cwd' ? 'process.cwd()' : type === 'global' ? `globalThis.${name}` : name;
        if (type === 'env') variables.push([`process.env.${name}`, { text: 'set', mark: digest(String(value)) }]);
        else if (!isUnread(value) && !CLOCK.test(key))
          walk.add(path, value, typeof value === 'function' ? DEEPEST : DEEPEST - 2);
      }
      const state = walk.finish();
      for (const [name, words] of variables) state[name] = { ...words, rank: walk.ranking.rankOf(name, false) };
      // A test reads these through its tools, which name them nowhere in its own source.
      const shared: [string, Words][] = [
        ['the clock', { text: isFake ? wordsForFakeClock() : 'is real' }],
        ...wordsForDocument(inspector),
      ];
      for (const [name, words] of shared) state[name] = { ...words, rank: RANK_OF_SURROUNDINGS };
      return state;
    } finally {
      inspector.close();
    }
  });
}
