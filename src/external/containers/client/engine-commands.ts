import { resolve } from '../../../base/builtins';
import { ENGINE_PROGRAMS, imageKey, type EngineOptions, type EngineType } from '../../../base/container';
import { leadingFlags, type Arguments, type Environment, type SimpleCommand } from '../../../base/shell';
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
  /** Of a `run` that gives neither a name nor an id, and leaves its container: what that container must look like. */
  readonly unnamed?: { readonly image: string; readonly args: readonly string[]; readonly labels: readonly string[] };
  /** It prints the id of what it made, and nothing else. */
  readonly printsId: boolean;
  /** It makes an image, and nothing else. */
  readonly makesImage?: boolean;
  readonly target: Pick<EngineOptions, 'engine' | 'endpoint'>;
  readonly env: Environment;
}

type Made = Pick<Creation, 'keys' | 'printsId' | 'unnamed' | 'makesImage'>;

/** A command that makes an image names it last, or with a flag. */
function byImageCommand(words: readonly string[]): Made | undefined {
  const [verb = '', ...args] = words.slice(/^(images?|i|buildx|builder|container)$/.test(words[0] ?? '') ? 1 : 0);
  if (!/^(build|pull|import|commit|load)$/.test(verb)) return undefined;
  const tags = args.flatMap((word, index) =>
    /^(-t|--tag)$/.test(args[index - 1] ?? '') ? word : (/^--tag=(.+)/.exec(word)?.[1] ?? []),
  );
  return { keys: (verb === 'build' ? tags : args.slice(-1)).map(imageKey), printsId: false, makesImage: true };
}

function byCompose(flags: Arguments, env: Environment, folder: string): Made | undefined {
  if (!/^(up|create|run)$/.test(flags.rest[0] ?? '')) return undefined;
  return { keys: [`project ${composeProject(flags, env, folder)}`], printsId: false };
}

function byEngine(program: string, words: readonly string[]): Made | undefined {
  const noun = /^(containers?|c|network|volume)$/.exec(words[0] ?? '')?.[0];
  const [verb = '', ...args] = words.slice(noun ? 1 : 0);
  if (!/^(run|runp|create)$/.test(verb)) return byImageCommand(words);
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
  const [image = '', ...command] = flags.rest;
  const isUnnamed = names.length === 0 && flags.values('--rm').every((value) => value === 'false');
  return {
    // It pulls an image that is missing.
    keys: [...names.map((name) => `container ${name}`), imageKey(image)],
    printsId: isQuiet && program !== 'ctr',
    ...(isUnnamed && !isQuiet && { unnamed: { image, args: command, labels: flags.values('-l', '--label') } }),
  };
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
