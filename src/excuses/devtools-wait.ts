import { isBrowser } from '../tracking/origin/calls';
import { idle, type Excuse } from './excuse';

/** Wherever Vue sees a browser, as it does in happy-dom, its first app waits three seconds for the devtools. Nothing can stop that. */
export const devtoolsWait: Excuse = ({ kind }, { calls }) => {
  const setter = kind === 'timer' ? calls.find(({ package: name }) => !isBrowser(name)) : undefined;
  return /^(vue$|@vue\/)/.test(setter?.package ?? '') && setter?.name?.startsWith('setDevtoolsHook')
    ? idle("is Vue's wait for its devtools")
    : undefined;
};
