// `haveleaked why` has Node load this file before the app.
import { rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { load } from '../loader';
import type * as Errors from '../model/errors';
import type * as Warn from '../report/warn';
import type * as Clock from '../tracking/clock';
import { WHY_VARIABLE, type WhyInstructions } from './protocol';
import type * as Report from './report';

function watch({ signal, after, folder }: WhyInstructions): void {
  const { trackHandlesOnly, whyReport } = load('./why/report.js') as typeof Report;
  const { warn } = load('./report/warn.js') as typeof Warn;
  const report = (): void => {
    try {
      warn(`${whyReport(`${basename(process.argv[1] ?? 'node')} (pid ${process.pid})`)}\n`);
    } catch (error) {
      warn((load('./model/errors.js') as typeof Errors).messageOf(error));
    }
  };
  process.on(signal, report);
  if (after !== undefined) (load('./tracking/clock.js') as typeof Clock).after(after, report, { keepAlive: false });
  const registration = join(folder, String(process.pid));
  try {
    writeFileSync(registration, '');
    process.on('exit', () => rmSync(registration, { force: true }));
  } catch {
    // The command has ended, and this is a daemon's child.
  }
  trackHandlesOnly();
}

const instructions = process.env[WHY_VARIABLE];
if (instructions && isMainThread) watch(JSON.parse(instructions) as WhyInstructions);
