import type * as Yaml from 'yaml';
import { dirname, resolve } from '../../../base/builtins';
import { brief } from '../../../base/errors';
import { readText } from '../../../base/read-text';
import { isRecord } from '../../../base/validate';

// Reads kubeconfig files by kubectl's rules. The client library is stricter, and knows fewer fields, so it is given only
// the one context that is used.

type Fields = Record<string, unknown>;
type Section = 'cluster' | 'user' | 'context';

/** One context, with absolute paths, in the file's own field names. */
export interface ChosenContext {
  readonly cluster: Fields & { readonly server: string };
  readonly user: Fields;
  readonly namespace: string | undefined;
}

const LIMIT_IN_MEBIBYTES = 16;
const PATHS = ['certificate-authority', 'client-certificate', 'client-key', 'tokenFile', 'token-file'];

function parse(file: string): Fields {
  const yaml = require('yaml') as typeof Yaml;
  const text = readText(file, LIMIT_IN_MEBIBYTES);
  // kubectl reads the first document.
  const [document] = yaml.parseAllDocuments(text, { uniqueKeys: false, merge: true });
  // The parser's own message quotes the file, which holds credentials.
  const [mistake] = document?.errors ?? [];
  if (mistake) throw new Error(`${file} is not valid YAML at line ${mistake.linePos?.[0].line}`);
  const content: unknown = document?.toJS() ?? {};
  if (!isRecord(content)) throw new Error(`${file} is no kubeconfig`);
  return content;
}

function withAbsolutePaths(fields: Fields, folder: string): Fields {
  const paths = PATHS.filter((key) => typeof fields[key] === 'string' && fields[key] !== '');
  const { exec } = fields;
  // A bare name is looked for in PATH.
  const isRelativeCommand = isRecord(exec) && typeof exec.command === 'string' && /[\\/]/.test(exec.command);
  return {
    ...fields,
    ...Object.fromEntries(paths.map((key) => [key, resolve(folder, fields[key] as string)])),
    ...(isRelativeCommand && { exec: { ...exec, command: resolve(folder, exec.command as string) } }),
  };
}

const textOf = (value: unknown): string => (typeof value === 'string' || typeof value === 'number' ? `${value}` : '');

/** The first file to have a name wins. */
export function chooseContext(files: readonly string[], wanted: string | undefined): ChosenContext {
  const configs = files.map((file) => ({ content: parse(file), folder: dirname(resolve(file)) }));
  const entriesOf = (section: Section): { name: string; fields: Fields }[] =>
    configs.flatMap(({ content, folder }) =>
      [content[`${section}s`]]
        .flat()
        .filter(isRecord)
        .map(({ name, [section]: fields }) => ({
          name: textOf(name),
          fields: isRecord(fields) ? withAbsolutePaths(fields, folder) : {},
        })),
    );
  const find = (section: Section, name: unknown): Fields | undefined =>
    entriesOf(section).find((entry) => entry.name === textOf(name))?.fields;

  const name = wanted ?? configs.map(({ content }) => textOf(content['current-context'])).find(Boolean);
  const context = name ? find('context', name) : undefined;
  if (!context) {
    const known = entriesOf('context').map((entry) => brief(entry.name));
    const problem = name ? `there is no context ${brief(name)}` : 'no context is current';
    throw new Error(`${problem}; the kubeconfig has ${known.join(', ') || 'none'}`);
  }

  const cluster = find('cluster', context.cluster);
  if (!cluster?.server) throw new Error(`the context ${brief(name)} names no known cluster`);
  const user = find('user', context.user) ?? {};
  const hasTls = ['certificate-authority', 'certificate-authority-data', 'insecure-skip-tls-verify'].some(
    (key) => cluster[key],
  );
  const server = textOf(cluster.server).replace(/^(?!\w+:\/\/)/, hasTls ? 'https://' : 'http://');
  return { cluster: { ...cluster, server }, user, namespace: textOf(context.namespace) || undefined };
}

/** The headers by which a user acts as another. */
export function impersonationOf(user: Fields): Record<string, string[]> {
  const extras = Object.entries(isRecord(user['as-user-extra']) ? user['as-user-extra'] : {});
  const headers: [name: string, values: unknown][] = [
    ['Impersonate-User', user.as],
    ['Impersonate-Uid', user['as-uid']],
    ['Impersonate-Group', user['as-groups']],
    ...extras.map(([key, values]): [string, unknown] => [`Impersonate-Extra-${encodeURIComponent(key)}`, values]),
  ];
  return Object.fromEntries(
    headers.filter(([, values]) => values).map(([name, values]) => [name, [values].flat().map(textOf)]),
  );
}
