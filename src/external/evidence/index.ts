export { RESPONSE_CHANNELS, watchApiCalls } from './api-calls';
export {
  addProver,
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
export { NameMatcher, type NamedEvidence } from './named-evidence';
export { shareEvidence, startSharing, thisMoment, withoutOtherWorkers, type Moment } from './other-workers';
export { buildOutside, outsideKind } from './outside';
export { announceOwner, labelOf } from './run-labels';
