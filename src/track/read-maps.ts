import { SourceMap, type SourceMapPayload } from 'node:module';
import { dirname, fileURLToPath, JSON, process, resolve } from '../base/builtins';

/** The map of a script, with the full path of each source. */
export function parseMap(text: string, script: string): SourceMap {
  const payload = JSON.parse(text) as SourceMapPayload;
  const toPath = (place: string): string => (place.startsWith('file://') ? fileURLToPath(place) : place);
  const root = resolve(dirname(toPath(script)), toPath(payload.sourceRoot || '.'));
  return new SourceMap({ ...payload, sources: payload.sources.map((source) => resolve(root, toPath(source))) });
}

/** The inline map of a module as V8 has it, for one whose code is not on disk. Asking takes milliseconds. */
export function inlineMapOf(script: string): SourceMap | undefined {
  if (!script.startsWith('file://')) return undefined;
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  let inline: string | undefined;
  session.connect();
  try {
    session.on('Debugger.scriptParsed', ({ params }) => {
      if (params.url === script) inline = /^data:.*?base64,(.*)/.exec(params.sourceMapURL ?? '')?.[1];
    });
    session.post('Debugger.enable');
  } finally {
    session.disconnect();
  }
  return inline ? parseMap(Buffer.from(inline, 'base64').toString(), script) : undefined;
}
