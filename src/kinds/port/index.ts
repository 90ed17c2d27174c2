export { ports } from './port';
