import { process } from '../base/builtins';

export type Paint = (text: string) => string;

export interface Style {
  readonly strong: Paint;
  readonly faint: Paint;
  readonly alarm: Paint;
  readonly place: Paint;
}

const unchanged: Paint = (text) => text;
const ansi =
  (on: number, off: number): Paint =>
  (text) =>
    `\u001b[${on}m${text}\u001b[${off}m`;

export const PLAIN: Style = { strong: unchanged, faint: unchanged, alarm: unchanged, place: unchanged };
const COLOURED: Style = { strong: ansi(1, 22), faint: ansi(2, 22), alarm: ansi(31, 39), place: ansi(36, 39) };

/** Colour on a terminal, unless NO_COLOR says otherwise. */
export function terminalStyle(
  env: NodeJS.ProcessEnv = process.env,
  isTerminal: () => boolean = () => process.stderr.isTTY,
): Style {
  if (env.NO_COLOR) return PLAIN;
  if (env.FORCE_COLOR !== undefined) return env.FORCE_COLOR === '0' || env.FORCE_COLOR === 'false' ? PLAIN : COLOURED;
  // Vitest's workers write to a pipe, and are told this way that a terminal is behind it.
  return env.TERM !== 'dumb' && (Boolean(env.FORCE_TTY) || isTerminal()) ? COLOURED : PLAIN;
}
