import { process } from '../../../base/builtins';
import { messageOf } from '../../../base/errors';
import { withoutParts } from '../../../base/resource';
import { count, printable, seconds } from '../../../base/text';
import { activePolls } from '../../../check/eventually/active-polls';
import type { GuardedScope, TestLife } from '../../../guard';
import { enabledProbes, look } from '../../../judge';
import { isTracked, isTracking } from '../../../kinds';
import { formatLeaks, ownerName } from '../../../report/format';
import { now } from '../../../track';

async function liveResources(scope: GuardedScope): Promise<string> {
  if (!isTracking()) return 'resources are not tracked while the guard is off';
  const selection = { since: 0, includes: (other: unknown) => other === scope };
  const probes = enabledProbes({}).filter(({ plugin }) => isTracked(plugin));
  const live = withoutParts((await look(probes, { options: {}, selection, thorough: false })).resources);
  return formatLeaks(live, { heading: `${count(live.length, 'live resource')}`, suggestFilters: false });
}

async function describeTest(life: TestLife, scope: GuardedScope): Promise<string> {
  const since = (began: number): string => `for ${seconds(now() - began)}`;
  const lines = [
    ...[...life.steps].map(({ path, began }) => `step: ${printable(path)}, ${since(began)}`),
    ...[...activePolls].filter((poll) => poll.scope === scope).map((poll) => `poll: ${printable(poll.describe())}`),
    ...life.logs.slice(-5).map((line) => `log:  ${line}`),
    ...(await liveResources(scope).catch(messageOf)).split('\n'),
  ];
  return [
    `${ownerName(scope.owner)}, ${since(scope.deadline?.began ?? life.began)}`,
    ...lines.map((line) => line && `  ${line}`),
  ].join('\n');
}

/** What the running tests are doing. Call it in the detector's scope. */
export async function progressReport(living: ReadonlyMap<TestLife, GuardedScope>): Promise<string> {
  const heading = `haveleaked: progress of process ${process.pid}, with ${count(living.size, 'running test')}`;
  return [heading, ...(await Promise.all([...living].map(([life, scope]) => describeTest(life, scope))))].join('\n\n');
}
