import './index';
import { guardLeaks } from './index';

guardLeaks();
