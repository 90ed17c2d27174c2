export type { ContainerEvent } from '../external/containers/client/picture';
export { watchContainers } from '../external/containers/client/watch';
export type { ContainerWatcher, WatchOptions } from '../external/containers/client/watcher';
export { ignoringImage, ignoringPod, ignoringProject } from '../config/filters/container';
export { ignoringLabel } from '../config/filters/label';
export { ignoringName } from '../config/filters/name';
export type { Container, Decorator, EngineInfo } from '../base/container';
