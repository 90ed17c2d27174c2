import { ENGINE_PROGRAMS } from '../../base/container';
import type { KindProbe } from '../../kinds';
import { outsideKind } from '../outside-kind';
import { followContainerRequests } from './requests';

export const containers: KindProbe = {
  ...outsideKind({
    name: 'containers',
    finds: ['container', 'network', 'volume', 'container-image'],
    // Starting an old container is activity too, but only creating one is evidence.
    calls: /\/(containers|networks|volumes|pods)\/(create|[^/]+\/start)(\?|$)/,
    programs: ENGINE_PROGRAMS,
    load: () => import('./collect.js'),
  }),
  follow: followContainerRequests,
};
