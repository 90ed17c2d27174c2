export { stackBudget } from './budget';
export { disownRunnersPromises, forgetPromises, recordPromises } from './follow';
export { promises, UNATTRIBUTED } from './promise';
export { promiseRecords } from './records';
