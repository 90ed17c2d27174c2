export type { ContainerEvent } from '../outside/containers/picture';
export { watchContainers } from '../outside/containers/watch';
export type { ContainerWatcher, WatchOptions } from '../outside/containers/watcher';
export { ignoringImage, ignoringPod, ignoringProject } from '../filters/container';
export { ignoringLabel } from '../filters/label';
export { ignoringName } from '../filters/name';
export type { Container, Decorator, EngineInfo } from '../model/container';
