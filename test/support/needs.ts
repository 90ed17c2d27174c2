import fs from 'node:fs';
import { describe, test } from 'vitest';
import { locate } from './locate';

/** A suite that needs root or some programs. Without them it is skipped by name, and under .ci/run it fails. */
export function describeWith(needs: string[], title: string, body: () => void) {
  const missing = needs.filter((need) =>
    need === 'root' ? process.getuid?.() !== 0 : need === 'linux' ? process.platform !== 'linux' : !locate(need),
  );
  if (missing.length === 0) return describe(title, body);
  const reason = `${title} (needs ${missing.join(', ')})`;
  if (!process.env.TEST_REQUIRE_ALL) {
    fs.writeSync(2, `skipped: ${reason}\n`);
    return describe.skip(reason, body);
  }
  return test(reason, () => {
    throw new Error(`${missing.join(', ')} must be there under CI`);
  });
}
