import { JSON } from '../../../../base/builtins';
import type { Labels } from '../../../../base/labels';

/** An index, a manifest or the config of an image, as far as it leads to the labels. */
interface Blob {
  readonly manifests?: readonly { readonly digest: string }[];
  readonly config?: { readonly digest?: string; readonly Labels?: Labels | null };
}

/** Follows an image's digest down to its config. `read` gives nothing for a blob that the store lacks. */
export async function labelsBehind(
  digest: string,
  read: (digest: string) => Promise<string | undefined>,
): Promise<Labels | undefined> {
  const text = await read(digest);
  if (text === undefined) return undefined;
  const { manifests, config } = JSON.parse(text) as Blob;
  if (config?.digest) return labelsBehind(config.digest, read);
  if (!manifests) return config?.Labels ?? {};

  // The store has only the platforms that were pulled.
  for (const manifest of manifests) {
    const labels = await labelsBehind(manifest.digest, read);
    if (labels) return labels;
  }
  return undefined;
}
