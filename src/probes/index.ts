import { plugins } from '../plugins/registry';
import { containers } from './containers';
import { files } from './files';
import { kubernetes } from './kubernetes';
import { listeners } from './listeners';
import { namespaces } from './namespaces';
import { ports } from './ports';
import { processes } from './processes';
import { promises } from './promises';
import { requests } from './requests';
import { servers } from './servers';
import { sockets } from './sockets';
import { timers } from './timers';
import { watchers } from './watchers';
import { workers } from './workers';

/** The probes, the built-in ones included. One that folds its finds into another's comes after it. */
export const probes = plugins('probe');

for (const [name, probe] of Object.entries({
  files,
  listeners,
  ports,
  processes,
  requests,
  servers,
  watchers,
  workers,
})) {
  probes.register(name, probe);
}
probes.register('sockets', sockets, { after: 'servers' });
probes.register('timers', timers, { after: 'sockets' });
probes.register('containers', containers);
probes.register('kubernetes', kubernetes);
probes.register('namespaces', namespaces, { after: 'processes' });
probes.register('promises', promises, 'last');
