import type { Realm } from '../tracking/ownership/realms';
import { tracker } from '../tracking/tracker';

/** Makes known the sandbox that an entry point was just loaded from. */
export const adoptRealm = (realm: Realm): void => tracker.realms.adopt(realm);
