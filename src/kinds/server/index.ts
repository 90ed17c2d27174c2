export { hasListened, servers, SERVERS, serversByAsyncId } from './server';
