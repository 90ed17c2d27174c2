import type { Filter } from '../../base/resource';
import { rule } from '../../base/validate';

const aPort = rule(
  'a whole number from 1 to 65535',
  (value) => Number.isInteger(value) && (value as number) >= 1 && (value as number) <= 65535,
);

/**
 * Ignores servers on these ports, and sockets with either end on one.
 *
 *     ignoringPort(5432, 6379)
 */
export function ignoringPort(first: number, ...others: number[]): Filter {
  const ports: (number | undefined)[] = [first, ...others];
  for (const port of ports) aPort(port, 'a port in ignoringPort()');
  return (resource) =>
    ((resource.kind === 'server' || resource.kind === 'socket') && ports.includes(resource.port)) ||
    (resource.kind === 'socket' && ports.includes(resource.remotePort));
}
