import { displayPath } from '../../model/text';
import type { RunnerProject } from '../../run/projects';
import { afterMethod } from '../../tracking/hooks/wrap-method';
import type { Undo } from '../../tracking/tracker';
import { beginRun, endRun } from '../run-hooks';

export interface JestConfig {
  readonly rootDir?: string;
  readonly watch?: boolean;
  readonly watchAll?: boolean;
  readonly projects?: readonly unknown[];
  /** Of a project: the path of the module that runs its files. */
  readonly runner?: string;
  readonly displayName?: { readonly name: string };
}

const filesByProject = new Map<JestConfig, string[]>();
let global: JestConfig | undefined;
let stopListening: Undo | undefined;

/** Jest tells a global set-up nothing of the projects, but hands their files to its runner. */
export function beginJestRun(config: JestConfig | undefined, project: JestConfig | undefined): Promise<void> {
  global = config;
  filesByProject.clear();
  stopListening?.();
  const isJests = project?.runner && /[\\/]jest-runner[\\/]/.test(project.runner);
  const prototype = isJests && (require(project.runner) as { default?: { prototype: object } }).default?.prototype;
  stopListening = !prototype
    ? undefined
    : afterMethod(prototype, 'runTests', (_, [tests]) => {
        for (const { path, context } of tests as { path: string; context: { config: JestConfig } }[]) {
          const files = filesByProject.get(context.config) ?? [];
          filesByProject.set(context.config, files);
          files.push(path);
        }
      });
  return beginRun('Jest', config?.rootDir);
}

export function endJestRun(): Promise<void> {
  const projects = [...filesByProject].map(([{ displayName, rootDir = '' }, files]): RunnerProject => {
    const isOfWorkspace =
      (global?.projects ?? []).some((project) => project !== global?.rootDir) || filesByProject.size > 1;
    return {
      name: isOfWorkspace ? (displayName?.name ?? displayPath(rootDir)) : '',
      files,
      isOfWorkspace,
      canBeGuarded: true,
      remedy: "add setupFilesAfterEnv: ['haveleaked/jest/recommended'] to its own config",
    };
  });
  return endRun('Jest', projects, global?.watch === true || global?.watchAll === true);
}
