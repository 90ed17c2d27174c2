// `haveleaked why` has Node load this file before the app.
import { isMainThread } from 'node:worker_threads';
import { load } from '../loader';
import type { WhyInstructions } from '../run/service/protocol';

const instructions = process.env.HAVELEAKED_WHY;
if (instructions && isMainThread) load('why').reportWhenAsked(JSON.parse(instructions) as WhyInstructions);
