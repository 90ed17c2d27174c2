import { resolve } from '../../model/builtins';
import { ENGINE_PROGRAMS, type EngineOptions, type EngineType } from '../../model/container';
import { leadingFlags, type Arguments, type Environment, type SimpleCommand } from '../../model/shell';
import { composeProject } from './compose-project';

// Any other flag is taken to have a value. That can lose evidence, but never makes any up.
const GLOBAL_SWITCHES =
  /^(-D|--(debug|debug-full|tls|tlsverify|remote|syslog|experimental|insecure-registry|verbose|no-ansi|compatibility|dry-run|all-resources))$/;
const RUN_SWITCHES =
  /^(-[ditPq]|--(rm|init|privileged|read-only|detach|interactive|tty|publish-all|quiet|no-healthcheck|oom-kill-disable|sig-proxy|replace|net-host|null-io|no-pull|with-pull|internal|attachable|ipv6))$/;
const ENGINES: Readonly<Record<string, EngineType>> = {
  docker: 'docker',
  podman: 'podman',
  nerdctl: 'containerd',
  ctr: 'containerd',
  crictl: 'cri',
};

/** What one command asked an engine to make. */
export interface Creation {
  /** Such as `container db` or `project shop`. */
  readonly keys: readonly string[];
  /** It prints the id of what it made, and nothing else. */
  readonly printsId: boolean;
  readonly target: Pick<EngineOptions, 'engine' | 'endpoint'>;
  readonly env: Environment;
}

type Made = Pick<Creation, 'keys' | 'printsId'>;

function byCompose(flags: Arguments, env: Environment, folder: string): Made | undefined {
  if (!/^(up|create|run)$/.test(flags.rest[0] ?? '')) return undefined;
  return { keys: [`project ${composeProject(flags, env, folder)}`], printsId: false };
}

function byEngine(program: string, words: readonly string[]): Made | undefined {
  const noun = /^(containers?|c|network|volume)$/.exec(words[0] ?? '')?.[0];
  const [verb = '', ...args] = words.slice(noun ? 1 : 0);
  if (!/^(run|runp|create)$/.test(verb)) return undefined;
  const flags = leadingFlags(
    args,
    noun === 'network' || noun === 'volume' ? /^--(internal|attachable|ipv6)$/ : RUN_SWITCHES,
  );
  if (noun === 'network' || noun === 'volume') {
    const names = [...flags.values('--name'), ...flags.rest.slice(0, 1)];
    // Given the name of a volume that exists, the engine just prints it.
    return { keys: names.map((name) => `${noun} ${name}`), printsId: noun === 'network' || names.length === 0 };
  }
  // ctr takes the id right after the image.
  const names = program === 'ctr' ? flags.rest.slice(0, 2) : flags.values('--name');
  // In the foreground, the output is the container's own.
  const isQuiet =
    verb !== 'run' || program === 'crictl' || flags.values('-d', '--detach').some((value) => value !== 'false');
  return { keys: names.map((name) => `container ${name}`), printsId: isQuiet && program !== 'ctr' };
}

export function creationBy({ words, env, folders }: SimpleCommand, cwd: string): Creation | undefined {
  const [, program = '', isCompose] = ENGINE_PROGRAMS.exec(words[0] ?? '') ?? [];
  if (!program) return undefined;
  const flags = leadingFlags(words.slice(1), GLOBAL_SWITCHES);
  const composeFlags = isCompose
    ? flags
    : flags.rest[0] === 'compose' && leadingFlags(flags.rest.slice(1), GLOBAL_SWITCHES);
  const made = composeFlags ? byCompose(composeFlags, env, resolve(cwd, ...folders)) : byEngine(program, flags.rest);
  const [endpoint] = flags.values('-H', '--host', '--url', '-a', '--address', '-r', '--runtime-endpoint');
  const [context] = program === 'docker' ? flags.values('-c', '--context') : [];
  return (
    made && {
      ...made,
      target: { engine: ENGINES[program], endpoint },
      env: context ? { ...env, DOCKER_HOST: undefined, DOCKER_CONTEXT: context } : env,
    }
  );
}
