import { guardSuite } from './connect.mjs';
import './index.mjs';

await guardSuite({}, true);
