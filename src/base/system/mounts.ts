import { statSync } from '../builtins';
import { readProc } from './processes';

export interface Mount {
  readonly id: number;
  readonly device: string;
  /** What of its file system it shows. For a namespace, `net:[4026532174]`. */
  readonly root: string;
  readonly path: string;
  readonly type: string;
  readonly source: string;
  readonly options: string;
}

// The kernel writes a space, tab, newline or backslash in a path as an octal escape.
const unescape = (field: string = ''): string =>
  field.replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));

export function parseMounts(mountinfo: string): Mount[] {
  return mountinfo.split('\n').flatMap((line) => {
    const fields = line.split(' ');
    // A varying number of optional fields ends with a hyphen.
    const separator = fields.indexOf('-', 6);
    if (separator < 0) return [];
    const [type = '', source, options = ''] = fields.slice(separator + 1);
    return {
      id: Number(fields[0]),
      device: fields[2] ?? '',
      root: unescape(fields[3]),
      path: unescape(fields[4]),
      type,
      source: unescape(source),
      options,
    };
  });
}

export const mountsOf = (pid: number | 'self'): Mount[] => parseMounts(readProc(`${pid}/mountinfo`) ?? '');

/** Inode numbers and mount ids are reused at once, but the new inode has a new time. Only for file systems that cannot hang. */
export function inodeTime(path: string, which: 'ctimeNs' | 'birthtimeNs'): string {
  try {
    return String(statSync(path, { bigint: true })[which]);
  } catch {
    return '';
  }
}

export function mountId({ id, device, root, path, type }: Mount): string {
  const time = type === 'nsfs' ? inodeTime(path, 'ctimeNs') : type === 'tmpfs' ? inodeTime(path, 'birthtimeNs') : '';
  return `mount:${id}:${device}:${time}:${root}:${path}`;
}
