import type { Container } from '../../../../base/container';
import { plugins } from '../../../../base/plugins/registry';
import { compose } from './compose';
import { criPod, dockershimPod } from './pod';

const decorators = plugins('decorator');

decorators.register('compose', compose);
decorators.register('cri-pod', criPod);
decorators.register('dockershim-pod', dockershimPod, { after: 'cri-pod' });

/** Each decorator sees what those before it have added. */
export function decorate(container: Container): Container {
  return decorators
    .all()
    .reduce((decorated, decorator) => ({ ...decorated, ...decorator.decorate(decorated) }), container);
}
