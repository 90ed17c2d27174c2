import { isUtf8 } from 'node:buffer';
import type * as Jiti from 'jiti';
import { createRequire } from 'node:module';
import { extname, readFileSync } from '../builtins';
import { messageOf } from '../errors';
import { fileError, readText } from '../read-text';

const LIMIT_IN_MEBIBYTES = 4;

/** Runs a user's JavaScript or TypeScript file and gives its default export. Synchronous, as Jest's set-up must be. */
export function loadModule(file: string): unknown {
  const source = readText(file, LIMIT_IN_MEBIBYTES);
  try {
    const exported = evaluate(file, source) as { default?: unknown } | null | undefined;
    return exported?.default ?? exported;
  } catch (error) {
    throw fileError(file, messageOf(error).replace(/^haveleaked: /, ''), error);
  }
}

function evaluate(file: string, source: string): unknown {
  // Node's loader is much the faster. It warns about a .js file whose syntax its package does not declare.
  const plain = /\.[cm]js$/.test(file) || (file.endsWith('.js') && !/^\s*(import|export)\s/m.test(source));
  if (plain && isUtf8(readFileSync(file))) return createRequire(file)(file);

  const { createJiti } = require('jiti') as typeof Jiti;
  const jiti = createJiti(file, { nativeModules: ['haveleaked'], interopDefault: false });
  return jiti.evalModule(source, { filename: file, ext: extname(file), forceTranspile: true });
}
