import { peek } from '../../base/peek';
import type { Resource } from '../../base/resource';
import { after, ledger, observeTicks, type Family, type Undo } from '../../track';
import { describeEach, type HandleOwner, type NativeHandle, type TrackedRequest } from '../shared';

// Standard input is opened once and for all, so what a test leaves is that it is being read.

interface Reading {
  readonly stream: HandleOwner;
}

let latest: Reading | undefined;

const handleOf = ({ stream }: Reading): (NativeHandle & { readonly reading?: boolean }) | null | undefined =>
  stream._handle as ReturnType<typeof handleOf>;

const READINGS: Family<Reading> = {
  isOpen: (reading) =>
    reading === latest && handleOf(reading)?.reading === true && handleOf(reading)?.hasRef?.() === true,
  isClosing: (reading) => reading === starting,
  unref: (reading) => handleOf(reading)?.unref?.(),
};

/** It has been asked to read, and does so from the next tick on. */
let starting: Reading | undefined;

export const followStdin = (): Undo =>
  observeTicks(['resume_', 'nReadingNextTick'], (stream, traceOfCaller) => {
    if (peek(stream, 'fd') !== 0 || starting || (latest && READINGS.isOpen(latest))) return;
    ledger.track(READINGS, (latest = starting = { stream: stream as HandleOwner }), traceOfCaller());
    after(0, () => (starting = undefined), { keepAlive: false });
  });

export const STDIN = { state: 'connected', protocol: 'stdin', description: 'standard input is being read' } as const;
export const PAUSE_STDIN = 'process.stdin.pause(), or close the readline interface';

export const collectStdin = (request: TrackedRequest): Resource[] =>
  describeEach(request, READINGS, 'socket', () => ({ ...STDIN, facts: { release: PAUSE_STDIN } }));
