import { types } from 'node:util';
import { digest } from '../../../base/digest';
import { holderOf, isObject, nameOfClass, nameOfFunction, peek, sourceOf } from '../../../base/peek';
import { count, shorten } from '../../../base/text';
import { isUnread, readGlobal } from '../../../kinds';
import { testsRealm } from '../../../track';
import type { Value } from '../protocol';
import type { Inspector } from './inspector';
import { onlyWritten } from './written';

// Says what a value is as its owner would.

export type Words = Pick<Value, 'text' | 'mark'>;

export interface Mock {
  readonly mock?: { readonly calls: readonly unknown[] };
  getMockImplementation?(): unknown;
}

type Document = Partial<Record<'documentElement' | 'head' | 'body', { readonly outerHTML: string }>> & {
  readonly defaultView?: object;
};

const LONGEST = 60;

export const isMock = (value: unknown): value is Mock => Boolean(peek(value, '_isMockFunction'));
export const callsOf = ({ mock }: Mock): string => (mock?.calls.length ? count(mock.calls.length, 'call') : 'no calls');

const inShort = (text: string, most: number = LONGEST): Words => ({
  text: shorten(text.replace(/\s+/g, ' '), most),
  mark: digest(text),
});

/** What `mockRejectedValue` and its kin set is a function of the runner's, which has the value in its closure. */
function behaviourOf(mock: Mock, inspector: Inspector): Words {
  // One mock may stand in for another, or by mistake for itself.
  const chain = new Set<unknown>([mock]);
  for (const link of chain) if (isMock(link)) chain.add(link.getMockImplementation?.());
  const implementation = [...chain].at(-1);
  if (typeof implementation !== 'function') return { text: 'a mock with no behaviour set' };
  if (isMock(implementation)) return { text: 'a mock that calls itself' };
  const { file, scopes } = inspector.closureOf(implementation, (one) =>
    /[\\/](jest-mock|@vitest[\\/]spy)[\\/]/.test(one),
  );
  const [source, { value, obj = value } = {}] = [sourceOf(implementation), scopes[0]?.values];
  if (!file || scopes.length === 0) return inShort(`a mock that runs ${source}`);
  const verb = /\.reject\(/.test(source)
    ? 'rejects with'
    : /\.resolve\(/.test(source)
      ? 'resolves to'
      : /throw (value|obj)/.test(source)
        ? 'throws'
        : 'returns';
  const { text, mark } = wordsFor(obj, inspector);
  return { text: `a mock that ${verb} ${text}`, mark };
}

export function wordsFor(value: unknown, inspector: Inspector): Words {
  if (typeof value === 'string') {
    const variable = value.length >= 4 && secrets().get(value);
    if (variable) return { text: `the value of ${variable}` };
    return { ...inShort(JSON.stringify(onlyWritten(value.slice(0, 4 * LONGEST), inspector))), mark: digest(value) };
  }
  if (!isObject(value)) return { text: String(value) };
  if (types.isDate(value)) return { text: `Date ${Date.prototype.getTime.call(value)}` };
  if (types.isNativeError(value))
    return { text: `${nameOfClass(value)}: ${wordsFor(peek(value, 'message'), inspector).text}` };
  if (isMock(value)) return behaviourOf(value, inspector);
  if (typeof value !== 'function') return { text: nameOfClass(value) || 'object' };
  return { text: `function ${nameOfFunction(value)}`.trim(), mark: digest(sourceOf(value)) };
}

let names: Map<string | undefined, string> | undefined;
const secrets = (): Map<string | undefined, string> =>
  (names ??= new Map(Object.entries(testsRealm().process.env).map(([name, value]) => [value, name])));

/** Vitest, Jest and Sinon share one kind of clock. */
export function wordsForFakeClock(): string {
  const timers = peek(peek(readGlobal(testsRealm(), 'setTimeout'), 'clock'), 'timers');
  const pending = types.isMap(timers) ? timers.size : Object.keys(timers ?? {}).length;
  return pending > 0 ? `is fake, with ${count(pending, 'timer')} pending` : 'is fake';
}

export function* wordsForDocument(inspector: Inspector): Generator<[string, Words]> {
  const withoutData = (html: string): string =>
    html.replace(/(?<==")[^"]+|(?<=^|>)[^<]+/g, (data) => onlyWritten(data, inspector));
  const document = readGlobal(testsRealm(), 'document') as Document | undefined;
  if (!document || isUnread(document) || !holderOf(document, 'documentElement')) return;
  for (const part of ['body', 'head', 'documentElement'] as const) {
    const html = document[part]?.outerHTML ?? '';
    const [tag, content] = [
      html.slice(0, html.indexOf('>') + 1),
      html.slice(html.indexOf('>') + 1, html.lastIndexOf('<')),
    ];
    // Generated ids would make it differ between any two runs.
    if (part !== 'documentElement')
      yield [
        `document.${part}`,
        { text: content ? `holds ${inShort(withoutData(content.slice(0, 1000)), 110).text}` : 'is empty' },
      ];
    yield [`the tag of document.${part}`, { text: withoutData(tag), mark: digest(tag) }];
  }
  try {
    for (const name of ['localStorage', 'sessionStorage']) {
      const keys = Object.keys((document.defaultView as Record<string, object | undefined> | undefined)?.[name] ?? {});
      yield [name, { text: keys.length > 0 ? `holds ${onlyWritten(keys.sort().join(', '), inspector)}` : 'is empty' }];
    }
  } catch {
    // A document without an origin has no storage.
  }
}
