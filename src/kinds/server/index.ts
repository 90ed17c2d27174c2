export { servers, SERVERS, serversByAsyncId } from './server';
