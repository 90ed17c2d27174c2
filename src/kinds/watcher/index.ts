export { watchers } from './watcher';
