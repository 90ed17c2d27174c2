export type { ContainerEvent } from './containers/picture';
export { watchContainers } from './containers/watch';
export type { ContainerWatcher, WatchOptions } from './containers/watcher';
export { ignoringImage, ignoringPod, ignoringProject } from './filters/container';
export { ignoringLabel } from './filters/label';
export { ignoringName } from './filters/name';
export type { Container, Decorator, EngineInfo } from './model/container';
