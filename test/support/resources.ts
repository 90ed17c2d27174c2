import type { Resource } from 'haveleaked';

export const frame = (file: string, name?: string, extra = {}) => ({
  file,
  line: 1,
  column: 1,
  function: name,
  ...extra,
});

export function resource(fields: Record<string, unknown> = {}) {
  return {
    kind: 'timer',
    type: 'interval',
    id: 'timer:1',
    state: 'pending',
    description: 'interval',
    origin: [],
    ...fields,
  } as unknown as Resource;
}
