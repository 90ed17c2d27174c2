import {
  basename,
  delimiter,
  dirname,
  existsSync,
  join,
  parseEnv,
  readFileSync,
  resolve,
} from '../../../base/builtins';
import { composeName } from '../../../base/container';
import { expand, type Arguments, type Environment } from '../../../base/shell';

const DEFAULT_FILES = ['compose.yaml', 'compose.yml', 'docker-compose.yml', 'docker-compose.yaml'];

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

function nearestFile(folder: string): string[] {
  const found = DEFAULT_FILES.map((name) => join(folder, name)).find((file) => existsSync(file));
  return found ? [found] : dirname(folder) === folder ? [] : nearestFile(dirname(folder));
}

/** The project that a Compose command works on, in the order that Compose documents. */
export function composeProject(flags: Arguments, inherited: Environment, cwd: string): string {
  const inCwd = (path: string): string => resolve(cwd, path);
  const named = flags.values('-f', '--file');
  const listed = named.length > 0 ? named : inherited.COMPOSE_FILE?.split(delimiter);
  const files = listed?.filter((file) => file !== '-').map(inCwd) ?? nearestFile(cwd);
  const folder = flags.values('--project-directory').map(inCwd)[0] ?? (files[0] ? dirname(files[0]) : cwd);
  const envFiles = flags.values('--env-file').map(inCwd);
  const fromFiles = (envFiles.length > 0 ? envFiles : [join(folder, '.env')]).map((file) => parseEnv(textOf(file)));
  const env = Object.assign({}, ...fromFiles, inherited) as Environment;
  const declared = files.flatMap((file) => /^name:[ \t]*["']?([^\s"'#]+)/m.exec(textOf(file))?.[1] ?? []).at(-1);
  const name =
    flags.values('-p', '--project-name').at(-1) ||
    env.COMPOSE_PROJECT_NAME ||
    expand(declared ?? '', env) ||
    basename(folder);
  return composeName(name);
}
