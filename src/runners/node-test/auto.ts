import { load } from '../../loader';
import type * as Adapter from './adapter';

(load('./runners/node-test/adapter.js') as typeof Adapter).guardEverything();
