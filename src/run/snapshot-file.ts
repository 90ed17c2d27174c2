import { JSON, timestamp } from '../base/builtins';
import { optionsOf, SNAPSHOT_OPTION_RULES, type SnapshotOptions } from '../base/probe';
import { aCount, aText, isRecord, listOf, rule, shape, type Rule } from '../base/validate';
import { readVersioned, writeAtomically, type FileFormat } from '../base/versioned-file';
import type { Baseline } from '../judge';

/** What `haveleaked snapshot` leaves for `haveleaked check`: ids alone, with no label, command or environment value. */
export interface StoredSnapshot {
  readonly options: SnapshotOptions;
  readonly baseline: Baseline;
}

const aProbe = shape({ source: shape({ id: aText, label: aText }, ['id', 'label']), ids: listOf(aText) }, ['ids']);
const probesByName: Rule = (value, name) => {
  rule('an object with at least one probe', (given) => isRecord(given) && Object.keys(given).length > 0)(value, name);
  for (const [key, probe] of Object.entries(value as object)) aProbe(probe, `'${key}' in ${name}`);
};

const FORMAT: FileFormat = {
  name: 'haveleaked-snapshot',
  version: 1,
  limitInMebibytes: 64,
  rule: shape(
    { format: aText, version: aCount, takenAt: aText, options: shape(SNAPSHOT_OPTION_RULES), probes: probesByName },
    ['options', 'probes'],
  ),
};

interface Content {
  readonly options: SnapshotOptions;
  readonly probes: Record<string, { readonly source?: { id: string; label: string }; readonly ids: string[] }>;
}

// An endpoint may hold a password, and JSON cannot hold a RegExp. The source's id shows if the check looks elsewhere.
function storable({ containers, namespaces, kubernetes }: SnapshotOptions): SnapshotOptions {
  const { endpoint, ...engine } = optionsOf(containers);
  const { name, ...cluster } = optionsOf(kubernetes);
  return {
    ...(containers && { containers: { ...engine, ...(endpoint && !endpoint.includes('@') && { endpoint }) } }),
    ...(namespaces && { namespaces }),
    ...(kubernetes && { kubernetes: { ...cluster, ...(typeof name === 'string' && { name }) } }),
  };
}

export function writeSnapshotFile(file: string, { options, baseline }: StoredSnapshot): void {
  const probes = Object.fromEntries(
    [...baseline].map(([name, { source, ids }]) => [name, { source, ids: [...ids].sort() }]),
  );
  const content = {
    format: FORMAT.name,
    version: FORMAT.version,
    takenAt: timestamp(),
    options: storable(options),
    probes,
  };
  writeAtomically(file, `${JSON.stringify(content, null, 2)}\n`);
}

export function readSnapshotFile(file: string): StoredSnapshot {
  const { options, probes } = readVersioned(file, FORMAT) as Content;
  return {
    options,
    baseline: new Map(Object.entries(probes).map(([name, { source, ids }]) => [name, { source, ids: new Set(ids) }])),
  };
}
