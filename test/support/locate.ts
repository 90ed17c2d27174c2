import fs from 'node:fs';
import path from 'node:path';

// CI installs the programs of Kubernetes in the first.
const SEARCH_PATH = [
  path.resolve(__dirname, '../../.ci/kubernetes/bin'),
  ...process.env.PATH!.split(path.delimiter),
  '/usr/sbin',
  '/sbin',
];

export const locate = (program: string) =>
  SEARCH_PATH.map((folder) => path.join(folder, program)).find((file) => fs.existsSync(file));
