import type { KindProbe } from '../../kinds';
import { outsideKind } from '../outside-kind';
import { CLUSTER_CALLS, CLUSTER_PROGRAMS } from './patterns';

export const kubernetes: KindProbe = outsideKind({
  name: 'kubernetes',
  finds: ['k8s-namespace', 'k8s-object'],
  calls: CLUSTER_CALLS,
  programs: CLUSTER_PROGRAMS,
  load: () => import('./collect.js'),
});
