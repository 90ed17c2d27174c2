import { load } from '../../loader';

load('node-test').guardEverything('classic');
