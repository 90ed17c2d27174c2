export {
  collectLoans,
  describeMissedLoans,
  forgetUnfinishedQueries,
  isLentTo,
  loansWaitedFor,
  noteUnfinishedQueries,
} from './describe';
export { findOlderPools, followLoans } from './follow';
export { talksToDatabase } from './databases';
