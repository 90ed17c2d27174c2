import { yielding } from '../plugins/group';
import { probes } from '../plugins/registry';
import { files } from './handles/files';
import { listeners } from './handles/listeners';
import { ports } from './handles/ports';
import { processes } from './handles/processes';
import { requests } from './handles/requests';
import { servers } from './handles/servers';
import { sockets } from './handles/sockets';
import { timers } from './handles/timers';
import { watchers } from './handles/watchers';
import { workers } from './handles/workers';
import { containers, kubernetes, namespaces } from './outside';
import { promises } from './promises/promises';
import { state } from './state';

// Importing this file registers the built-in probes. One that folds its finds into another's comes after it.
for (const [name, probe] of Object.entries({
  files,
  listeners,
  ports,
  processes,
  requests,
  servers,
  state,
  watchers,
  workers,
})) {
  probes.register(name, probe);
}
yielding.add(state);
probes.register('sockets', sockets, { after: 'servers' });
probes.register('timers', timers, { after: 'sockets' });
probes.register('containers', containers);
probes.register('kubernetes', kubernetes);
probes.register('namespaces', namespaces, { after: 'processes' });
probes.register('promises', promises, 'last');

// Without an export, the bundler would take this file for CommonJS, and wrap all that it imports.
export {};
