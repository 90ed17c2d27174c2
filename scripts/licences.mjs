import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

function describe(folder) {
  const { name, version, license, licenses, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
    .map((file) => readFileSync(join(folder, file), 'utf8').trim());
  const kind = license ?? licenses?.[0]?.type;
  if (!kind && texts.length === 0) throw new Error(`${name} is bundled, but states no licence`);
  const by = author ? `, by ${author.name ?? author}` : '';
  return `## ${name} ${version}\n\n${kind ?? 'See below'}${by}\n\n${texts.join('\n\n').replace(/^/gm, '    ')}\n`;
}

/** Writes the licence of each package that one of these modules belongs to. */
export function writeLicences(file, modules) {
  const folders = new Set(modules.flatMap((id) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(id)?.[0] ?? []));
  writeFileSync(file, ['# Bundled packages\n', ...new Set([...folders].map(describe).sort())].join('\n'));
}
