import type { Undo } from '../undo';

export type EffectKind = 'throw' | 'console' | 'mock' | 'io' | 'module' | 'dom';

/** Something that late code did, which another test or the runner can notice. */
export interface Effect {
  readonly kind: EffectKind;
  /** As it reads after "it", such as `called console.log`. */
  readonly text: string;
}

export type OnEffect = (effect: Effect) => void;

/** Looks out for one kind of effect. It is put in place only while late code runs, so a clean test pays nothing. */
export type EffectWatcher = (onEffect: OnEffect) => Undo | undefined;

export const LOADED_MODULE: Effect = { kind: 'module', text: 'loaded a module' };
