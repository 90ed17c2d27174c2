export { scanDescendants } from './descendants';
export { describeTrees, processes } from './process';
export { MARK_VARIABLE, OWN_MARK, SPAWNS, whenSpawning, withMark, type Spawn, type SpawnObserver } from './spawns';
