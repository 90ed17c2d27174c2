import type * as Yaml from 'yaml';
import { join } from 'node:path';
import type { Path } from './config-editor';
import { UnsafeEdit } from './config-object';
import { hasGuard, type Plan } from './plan';
import { callsOf, hasPlainCall, namedConfigs } from './scripts';
import { filesAmong, type Package } from './workspace';

const GUARD = 'haveleaked/mocha/recommended';
const LINES = [`require: ['${GUARD}']`];
// In Mocha's order of priority.
const NAMES = ['cjs', 'js', 'yaml', 'yml', 'jsonc', 'json'].map((ending) => `.mocharc.${ending}`);

function withGuard(text: string): string {
  const { parseDocument, isMap, isScalar, isSeq } = require('yaml') as typeof Yaml;
  const document = parseDocument(text);
  const newline = text.includes('\r\n') ? '\r\n' : '\n';
  const { contents } = document;
  if (document.errors.length > 0 || (contents && (!isMap(contents) || contents.flow)))
    throw new UnsafeEdit('it is not a plain YAML mapping');
  const list = document.get('require', true);
  if (list === undefined) return `${text}${/[^\n]$/.test(text) ? newline : ''}require:${newline}  - ${GUARD}${newline}`;
  const [start, end] = ((isScalar(list) && list.value) || isSeq(list) ? list.range : undefined) ?? [];
  if (start === undefined) throw new UnsafeEdit('its require is neither a name nor a list');
  const [before, own, after] = [text.slice(0, start), text.slice(start, end), text.slice(end)];
  if (hasGuard(own)) return text;
  if (!isSeq(list)) return `${before}[${GUARD}, ${own}]${after}`;
  if (list.flow) return `${before}[${GUARD}${list.items.length > 0 ? ', ' : ''}${own.slice(1)}${after}`;
  return `${before}- ${GUARD}${newline}${/[ ]*$/.exec(before)?.[0]}${own}${after}`;
}

export function planMocha(pack: Package, plan: Plan): void {
  if (callsOf(pack, 'mocha').some(({ args }) => hasGuard(args.join(' '))))
    return void plan.guarded.add(join(pack.folder, 'package.json'));
  const addLine = (file: string, path: Path): void =>
    plan.edit(file, LINES, (config) => hasGuard(config.sourceAt(path)) || config.prepend(path, GUARD));
  const usual = filesAmong(pack, NAMES).slice(0, 1);
  for (const file of new Set([...usual, ...namedConfigs(pack, 'mocha', NAMES)])) {
    if (/\.ya?ml$/.test(file)) plan.rewrite(file, LINES, withGuard);
    else addLine(file, ['require']);
  }
  if (usual.length === 0 && (pack.manifest.mocha !== undefined || hasPlainCall(pack, 'mocha')))
    addLine(join(pack.folder, 'package.json'), ['mocha', 'require']);
}
