import { canonicalImage, type Container } from '../../base/container';
import { recentCommands, type Command, type Evidence, type NamedEvidence } from '../evidence';
import { creationsOf } from './evidence';

// A `docker run` in the foreground prints no id, and an anonymous volume does not remember its container. What the
// engine has recorded of them is enough to blame a test, and never to remove anything.

const GENERATED_NAME = /^[a-z]+_[a-z]+\d?$/;
// A listing gives the time in whole seconds.
const wholeSeconds = (time: number): number => Math.floor(time / 1000);
const unquoted = (text: string): string => text.replace(/['"]/g, '');

/** `label` is as `--label` takes it. */
function hasLabel({ labels }: Container, label: string): boolean {
  const [key = '', value = ''] = label.split(/=(.*)/s);
  return labels[key] === value;
}

function wasMadeDuring(
  { created = NaN }: Container,
  { began = Infinity, ended = Infinity }: Evidence & Pick<Command, 'ended'>,
): boolean {
  return wholeSeconds(created) >= wholeSeconds(began) && created <= ended;
}

/** By id, for the containers that no other evidence names: the command that each one matches in image, arguments, labels and time. */
export function matchUnnamed(containers: readonly Container[]): Map<string, Command> {
  const candidates = containers
    .filter(({ name }) => GENERATED_NAME.test(name))
    .toSorted((a, b) => (a.created ?? 0) - (b.created ?? 0));
  const matches = new Map<string, Command>();
  for (const action of candidates.length > 0 ? recentCommands() : []) {
    const isOver = action.isOver();
    for (const { image, args, labels } of creationsOf(action).flatMap(({ unnamed }) => unnamed ?? [])) {
      const container = candidates.find(
        (one) =>
          !matches.has(one.id) &&
          canonicalImage(one.image) === canonicalImage(image) &&
          (one.command === undefined || unquoted(one.command).endsWith(unquoted(args.join(' ')))) &&
          labels.every((label) => label.includes('$') || hasLabel(one, label)) &&
          (!isOver || one.state === 'stopped') &&
          wasMadeDuring(one, action),
      );
      if (container) matches.set(container.id, action);
    }
  }
  return matches;
}

/** By name, who made the container that made each of its volumes. `past` are containers from the engine's events. */
export function matchVolumes(past: readonly Container[], evidence: readonly NamedEvidence[]): Map<string, Evidence> {
  const unnamed = matchUnnamed(past);
  const makerOf = (container: Container): Evidence | undefined =>
    evidence.find(({ keys }) => keys.includes(`id ${container.id}`))?.action ??
    evidence.findLast(
      ({ keys, action }) => keys.includes(`container ${container.name}`) && wasMadeDuring(container, action),
    )?.action ??
    unnamed.get(container.id);
  return new Map(
    past.flatMap((container) => {
      const action = container.volumes?.length ? makerOf(container) : undefined;
      return action ? (container.volumes ?? []).map((name) => [name, action] as const) : [];
    }),
  );
}
