import '.';
import { guardLeaks } from '.';

guardLeaks();
