import type * as Json5 from 'json5';
import { brief, UsageError } from '../../base/errors';
import type { Filter } from '../../base/resource';
import { oneOf } from '../../base/validate';
import { ignoringImage, ignoringPod, ignoringProject } from './container';
import { ignoringCreator } from './creator';
import { ignoringFile } from './file';
import { ignoringInBacktrace } from './in-backtrace';
import { ignoringKind } from './kind';
import { ignoringLabel } from './label';
import { ignoringName } from './name';
import { ignoringHolder, ignoringNamespaceType, ignoringPath } from './namespace';
import { ignoringPackage } from './package';
import { ignoringPort } from './port';
import { ignoringTopFunction } from './top-function';
import { ignoringWhere } from './where';

const MAKERS: Readonly<Record<string, (...args: never[]) => Filter>> = {
  ignoringCreator,
  ignoringFile,
  ignoringHolder,
  ignoringImage,
  ignoringInBacktrace,
  ignoringKind,
  ignoringLabel,
  ignoringName,
  ignoringNamespaceType,
  ignoringPackage,
  ignoringPath,
  ignoringPod,
  ignoringPort,
  ignoringProject,
  ignoringTopFunction,
  ignoringWhere,
};
const LONGEST_FILTER = 10_000;
const CALL = /^\s*(ignoring\w*)\((.*)\)\s*,?\s*$/s;

/** The filter for a string such as `ignoringKind('timer')`, which is how a JSON config holds one. It is read, never run. */
export function filterFromSource(source: string, name: string): Filter | undefined {
  if (source.length > LONGEST_FILTER) throw new UsageError(`${name} is longer than ${LONGEST_FILTER} characters`);
  if (/^\s*((allOf|anyOf|not)\(|\(?\w+\)? =>)/.test(source))
    throw new UsageError(`${name} is code, which only a JavaScript or TypeScript config can run: ${brief(source)}`);
  const [, called, literals] = CALL.exec(source) ?? [];
  if (called === undefined) return undefined;
  oneOf(...Object.keys(MAKERS))(called, `the function in ${name}`);
  let args: never[];
  try {
    args = (require('json5') as typeof Json5).parse<never[]>(`[${literals ?? ''}]`);
  } catch (error) {
    throw new UsageError(
      `${name} may have only strings, numbers and objects of those as its arguments: ${brief(source)}`,
      { cause: error },
    );
  }
  return MAKERS[called]?.(...args);
}
