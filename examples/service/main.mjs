import { createService } from './app.mjs';

const { server, stop } = createService();
server.on('listening', () => console.log(server.address().port));
process.once('SIGTERM', stop);
