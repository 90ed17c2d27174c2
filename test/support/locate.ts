import fs from 'node:fs';
import path from 'node:path';

const SEARCH_PATH = [...process.env.PATH!.split(path.delimiter), '/usr/sbin', '/sbin'];

export const locate = (program: string) =>
  SEARCH_PATH.map((folder) => path.join(folder, program)).find((file) => fs.existsSync(file));
