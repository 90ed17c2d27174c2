export { followImports } from './imports';
export { JOBS } from './jobs';
export { requests, REQUESTS } from './request';
