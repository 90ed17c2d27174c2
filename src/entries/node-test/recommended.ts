import { bisectAgent, load } from '../../loader';

bisectAgent()?.attachNodeTest();
load('node-test').guardEverything();
