export { workers, WORKERS } from './worker';
