import type { KindProbe } from '../../kinds';
import { outsideKind } from '../outside-kind';
import { MOUNTING_PROGRAMS } from './patterns';

export const namespaces: KindProbe = {
  ...outsideKind({
    name: 'namespaces',
    finds: ['namespace', 'mount'],
    programs: MOUNTING_PROGRAMS,
    load: () => import('./collect.js'),
  }),
  placement: { after: 'processes' },
};
