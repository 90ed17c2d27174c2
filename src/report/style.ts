import { process, styleText } from '../base/builtins';

export type Paint = (text: string) => string;

export interface Style {
  readonly strong: Paint;
  readonly faint: Paint;
  readonly alarm: Paint;
  readonly place: Paint;
}

const unchanged: Paint = (text) => text;
const styled =
  (format: 'bold' | 'dim' | 'red' | 'cyan'): Paint =>
  (text) =>
    styleText(format, text, { validateStream: false });

export const PLAIN: Style = { strong: unchanged, faint: unchanged, alarm: unchanged, place: unchanged };
const COLOURED: Style = { strong: styled('bold'), faint: styled('dim'), alarm: styled('red'), place: styled('cyan') };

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
