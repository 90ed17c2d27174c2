import { process } from './builtins';

/** SHA-256 in hexadecimal. node:crypto takes milliseconds to load, which most runs never need to spend. */
export const digest = (text: string): string =>
  process.getBuiltinModule('node:crypto').createHash('sha256').update(text).digest('hex');
