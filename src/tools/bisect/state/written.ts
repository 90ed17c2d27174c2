import { dirname } from 'node:path';
import { sourceLines } from '../../../base/read-text';
import { OMITTED } from '../../../base/text';
import type { Inspector } from './inspector';

// A value that a test has read from the environment, a file or a service may be a secret. One that is written in the
// project's code is no more secret than the code.

const TOKEN = /[\p{L}\d_+/.~%=!$*^&#-]+/gu;
const HARMLESS = /^(.{1,2}|\d{1,4})$/;

const codes = new WeakMap<Inspector, string>();

export const isProjects = (file: string): boolean =>
  /^([\\/]|\w:)/.test(file) && !/[\\/]node_modules[\\/]/.test(file) && !file.startsWith(dirname(__dirname));

/** Leaves out each part of a text that is not written in the project's code, as far as that is loaded. */
export function onlyWritten(text: string, inspector: Inspector): string {
  const code = codes.get(inspector) ?? inspector.files.filter(isProjects).flatMap(sourceLines).join('\n');
  codes.set(inspector, code);
  return text.replace(TOKEN, (token) => (HARMLESS.test(token) || code.includes(token) ? token : OMITTED));
}
