import { addKinds } from '../kinds';
import { containers } from './containers/container';
import { kubernetes } from './kubernetes/kubernetes';
import { namespaces } from './namespaces/namespace';

addKinds(containers, kubernetes, namespaces);

export { containerRequests } from './containers/requests';
