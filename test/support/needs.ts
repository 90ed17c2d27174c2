import fs from 'node:fs';
import path from 'node:path';
import { describe, test } from 'vitest';

const SEARCH_PATH = [...process.env.PATH!.split(path.delimiter), '/usr/sbin', '/sbin'];

export const locate = (program: string) =>
  SEARCH_PATH.map((folder) => path.join(folder, program)).find((file) => fs.existsSync(file));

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
