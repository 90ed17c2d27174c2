import { process } from '../builtins';
import { readProc } from './processes';

/** Each limit of `ulimit` that a growing heap can meet, and the field of the process's status that counts against it. */
const LIMITS = { 'Max data size': 'VmData', 'Max address space': 'VmSize' };

/** How many more bytes this process may take. Node answers for the machine and the cgroup, and not for the process's own limits. */
export function spareMemory(): number {
  const [limits = '', status = ''] = [readProc('self/limits'), readProc('self/status')];
  const numberAfter = (label: string, text: string): number =>
    Number(new RegExp(`^${label}:?\\s+(\\d+)`, 'm').exec(text)?.[1]);
  const own = Object.entries(LIMITS).map(
    ([limit, use]) => numberAfter(limit, limits) - numberAfter(use, status) * 1024,
  );
  return Math.max(0, Math.min(process.availableMemory(), ...own.filter(Number.isFinite)));
}
