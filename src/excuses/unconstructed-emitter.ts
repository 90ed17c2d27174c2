import type { AddedListener } from '../tracking/kinds/records';
import { idle, type Excuse } from './excuse';

/** An emitter that skipped its constructor, as an Express app does, was not seen being made, and so may be the test's own. */
export const unconstructedEmitter: Excuse = ({ kind }, { subject }) =>
  kind === 'listener' && (subject as Partial<AddedListener>).outlivesTest === false
    ? { ...idle('is still attached'), needsLateRun: true }
    : undefined;
