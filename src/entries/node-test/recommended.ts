import { load } from '../../loader';

load('node-test').guardEverything('recommended');
