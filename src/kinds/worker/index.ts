export { hasHadWorkers, workers, WORKERS } from './worker';
