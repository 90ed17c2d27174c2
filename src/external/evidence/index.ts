export { watchApiCalls } from './api-calls';
export { watchCommands } from './commands';
export {
  addProver,
  forgetEvidence,
  originsOfToldIds,
  provenIds,
  recentApiCalls,
  recentCommands,
  recentEvidence,
  successfulCommands,
  whenAnswered,
  type ApiCall,
  type Command,
  type Evidence,
} from './evidence';
export { canTraceProcesses, commandProcesses, jobProcesses } from './job-processes';
export { tellJob } from './job-record';
export { NameMatcher, type NamedEvidence } from './named-evidence';
export { shareEvidence, startSharing, thisMoment, withoutOtherWorkers, type Moment } from './other-workers';
export { buildOutside } from './outside';
export { announceOwner, labelOf } from './run-labels';
