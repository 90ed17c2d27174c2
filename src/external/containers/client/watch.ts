import { ENGINE_OPTION_RULES } from '../../../base/container';
import { aDuration, aFunction, rule, shape } from '../../../base/validate';
import { testsEnvironment } from '../../../track';
import { openEngine } from './connect';
import { locateEngine } from './discover';
import { ContainerWatcher, type WatchOptions } from './watcher';

const from = (least: number): ReturnType<typeof rule> =>
  rule(`a number from ${least}`, (value) => typeof value === 'number' && value >= least);
const watchOptions = shape({
  ...ENGINE_OPTION_RULES,
  onStale: aFunction,
  backoff: shape({ initial: aDuration, max: aDuration, factor: from(1), attempts: from(0) }),
});

/**
 * Starts watching an engine's containers.
 *
 *     await using watcher = watchContainers();
 *     await watcher.ready;
 *     for await (const { type, container } of watcher.events()) console.log(type, container.name);
 */
export function watchContainers(options: WatchOptions = {}): ContainerWatcher {
  watchOptions(options, 'the options of watchContainers()');
  return new ContainerWatcher(openEngine(locateEngine(options, testsEnvironment()), options), options);
}
