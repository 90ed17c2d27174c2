import type { ChildProcess } from 'node:child_process';
import { CheckError } from '../../base/errors';
import type { Filter, Resource } from '../../base/resource';
import { shownCommand } from '../../base/secrets';
import type { Descendant } from '../../base/system/process-scanner';
import { processTableOfThisPlatform } from '../../base/system/processes';
import { count, printable, seconds, shorten } from '../../base/text';
import { LeakError } from '../../judge';
import { describeTrees } from '../../kinds';
import { sleep, testsEnvironment } from '../../track';
import type { ServiceReport } from './protocol';
import { Service, waitUntil } from './service';

export interface Shutdown {
  readonly command: readonly string[];
  readonly use: (child: ChildProcess) => unknown;
  readonly signal: NodeJS.Signals;
  readonly timeout: number;
  readonly cwd: string | undefined;
  readonly env: NodeJS.ProcessEnv | undefined;
  readonly filters: readonly Filter[];
}

// A service that is used without being waited for may still be starting.
const TIME_TO_START = 5000;
const NO_SIGNAL_PASSED =
  'have the command pass the signal on: start the service itself, or with exec in a shell or an npm script';

const withEvidence =
  (evidence: string) =>
  (leak: Resource): Resource => ({ ...leak, rule: 'holds', evidence });

/** What a process had open when it was cut short. */
function cutOff({ occasion, leaks }: ServiceReport, signal: string): Resource[] {
  if (occasion === 'exit') return leaks.map(withEvidence('was still open when process.exit() was called'));
  return occasion === 'signal' ? leaks.map(withEvidence(`was still open when the process died of ${signal}`)) : [];
}

/** Those that are still running, each with the line that started it where that is known. */
function survivors(
  left: readonly Descendant<true>[],
  reports: ReadonlyMap<number, ServiceReport>,
  evidence: string,
): Resource[] {
  const started = new Map([...reports.values()].flatMap(({ processes }) => processes).map((one) => [one.id, one]));
  return describeTrees(left, () => false)
    .filter(({ details }) => !details.partOf)
    .map(
      ({ id, details }): Resource =>
        started.get(id) ?? { ...details, kind: 'process', id, origin: [], fix: NO_SIGNAL_PASSED },
    )
    .map(withEvidence(evidence));
}

async function judgeShutdown(
  service: Service,
  { signal, timeout, filters }: Shutdown,
): Promise<LeakError | 'clean' | 'unheard'> {
  const tracked = service.trackedPids();
  service.child.kill(signal);
  await waitUntil(() => service.hasEnded && service.processes().length === 0, timeout);
  const [hasEnded, left] = [service.hasEnded, service.processes()];
  const reports = await service.reports();
  const running = left.flatMap(({ pid }) => reports.get(pid) ?? []);

  const holders = running.flatMap(({ leaks }) => leaks).map(withEvidence('keeps the service running'));
  const isBusy = running.some(({ explanation }) => explanation.startsWith('It is busy'));
  const explainsItself = !hasEnded && holders.length > 0 && !isBusy;
  const all = [
    ...[...reports.values()].flatMap((report) => cutOff(report, signal)),
    ...(hasEnded ? [] : holders),
    ...(explainsItself ? [] : survivors(left, reports, hasEnded ? 'outlived the service' : 'is still running')),
  ];
  const leaks = all.filter((leak) => !filters.some((filter) => filter(leak)));
  if (leaks.length === 0) return tracked.some((pid) => reports.has(pid)) ? 'clean' : 'unheard';
  const outcome = hasEnded
    ? `did not shut down cleanly on ${signal}`
    : `was still running ${seconds(timeout)} after ${signal}`;
  const explanations = running.map(({ explanation }) => explanation).filter(Boolean);
  return new LeakError(leaks, {
    heading: [`the service ${outcome}: ${count(leaks.length, 'resource')} leaked`, ...explanations].join('\n\n'),
  });
}

export async function assertShutdown(shutdown: Shutdown): Promise<void> {
  const { command, use, signal, cwd, env } = shutdown;
  const table = processTableOfThisPlatform();
  if (!table) throw new CheckError('a shutdown cannot be checked on Windows, where no signal asks a process to stop');
  const service = new Service(command, { cwd, signal, env: { ...testsEnvironment(), ...env } }, table);
  const unchecked = async (why: string): Promise<CheckError> => {
    // Its last output may still be in the pipe.
    await sleep(50);
    return new CheckError(`${printable(shorten(shownCommand(command.join(' ')), 100))} ${why}. ${service.endOfOutput}`);
  };
  try {
    const using = (async (): Promise<unknown> => await use(service.child))();
    // A service that has crashed says more than the request that it refused.
    await Promise.race([using, service.ended]).catch(async (error: unknown) => {
      if (!(await waitUntil(() => service.hasEnded, 100))) throw error;
    });
    await waitUntil(() => service.isTracked || service.hasEnded, TIME_TO_START);
    if (service.hasEnded) throw await unchecked(`${await service.ended} before it was sent ${signal}`);
    if (!service.isTracked)
      throw await unchecked('never loaded the tracking: it starts no Node program, or drops NODE_OPTIONS');
    const verdict = await judgeShutdown(service, shutdown);
    if (verdict === 'unheard') throw await unchecked('never told what it had open, as when it is killed outright');
    if (verdict !== 'clean') throw verdict;
  } finally {
    await service.destroy();
  }
}
