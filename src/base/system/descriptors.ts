import { existsSync, fstatSync, process, readdirSync, readlinkSync, statSync } from '../builtins';

/** Lists a process's open descriptors through `folder`: /proc/self/fd, or /dev/fd on macOS and the BSDs. */
export class DescriptorTable {
  constructor(private readonly folder: string) {}

  static ofThisPlatform(): DescriptorTable | undefined {
    const folder = ['/proc/self/fd', '/dev/fd'].find((path) => process.platform !== 'win32' && existsSync(path));
    return folder === undefined ? undefined : new DescriptorTable(folder);
  }

  /** How many are open, where the kernel says so without a listing (Linux 6.2 and later). Otherwise 0. */
  count(): number {
    return this.folder.startsWith('/proc') ? statSync(this.folder).size : 0;
  }

  /** Includes the descriptor that the listing itself used, which is closed by now. */
  numbers(): number[] {
    return readdirSync(this.folder).map(Number);
  }

  /** The path, or the kernel's name such as `socket:[42]`. Without /proc there is only the type. */
  target(fd: number): string | undefined {
    try {
      if (this.folder.startsWith('/proc')) return readlinkSync(`${this.folder}/${fd}`);
      const stats = fstatSync(fd);
      const type = stats.isFile() ? 'file' : stats.isDirectory() ? 'directory' : stats.isSocket() ? 'socket' : 'other';
      return `${type}:[${stats.ino}]`;
    } catch {
      return undefined;
    }
  }
}

export function descriptorType(fd: number): 'directory' | 'other' | 'closed' {
  try {
    return fstatSync(fd).isDirectory() ? 'directory' : 'other';
  } catch {
    return 'closed';
  }
}
