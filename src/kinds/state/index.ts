export { changeCalls, FAKE_CLOCK, followSpies, isChangeByCall, noteLineOfChange, stubOf, TEMP_FOLDERS } from './calls';
export { spiesLeftBy, state } from './state';
export { changedKeys, sampleWorld, isSame, readWorld, type World } from './world';
export { changesBetween, CLOCK, hasFakeClock, worldChanges } from './world-changes';
