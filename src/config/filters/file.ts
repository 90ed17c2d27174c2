import { isAbsolute, resolve } from '../../base/builtins';
import { projectFrame, type Filter } from '../../base/resource';
import { aPattern } from '../../base/validate';
import { narrowed, type Narrowing } from './narrow';

const slashed = (path: string): string => path.replaceAll('\\', '/');

function pathMatcher(pattern: string | RegExp): (file: string) => boolean {
  if (typeof pattern !== 'string') return (file) => file.search(pattern) >= 0;
  const full = slashed(resolve(slashed(pattern)));
  const ending = isAbsolute(pattern) ? full : `/${slashed(pattern).replace(/^\.\//, '')}`;
  return (file) => file === full || file.startsWith(`${full}/`) || file.endsWith(ending);
}

/**
 * Ignores by the file of the nearest project line: a path or its ending, a folder under the working directory, or a RegExp.
 *
 *     ignoringFile('src/metrics.ts', { kind: 'timer' })
 */
export function ignoringFile(path: string | RegExp, narrowing: Narrowing = {}): Filter {
  aPattern(path, 'the path in ignoringFile()');
  const matches = pathMatcher(path);
  const filter: Filter = (resource) => {
    const frame = projectFrame(resource);
    return frame !== undefined && matches(slashed(resolve(slashed(frame.file))));
  };
  return narrowed(filter, narrowing, 'ignoringFile');
}
