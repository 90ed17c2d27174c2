import type { Runtime } from 'node:inspector';
import { fileURLToPath } from 'node:url';

/** The variables that a function can see, in one of the scopes around it. */
export interface Variables {
  readonly values: Readonly<Record<string, unknown>>;
  /** It is the top level of its module. */
  readonly isOutermost: boolean;
}

interface Properties extends Runtime.GetPropertiesReturnType {
  readonly privateProperties?: Runtime.PropertyDescriptor[];
}

const HANDOVER = 'haveleakedHandover';

/** Sees what JavaScript hides: closures, private fields and the targets of proxies. It runs none of the user's code. */
export class Inspector {
  readonly #session = new (process.getBuiltinModule('node:inspector').Session)();
  readonly #files = new Map<string, string>();
  readonly #box: { value?: unknown } = {};
  readonly #boxId: string | undefined;

  /** The files of all the code that is loaded. */
  get files(): string[] {
    return [...new Set(this.#files.values())];
  }

  constructor() {
    this.#session.connect();
    this.#session.on('Debugger.scriptParsed', ({ params: { scriptId, url } }) =>
      this.#files.set(scriptId, url.startsWith('file://') ? fileURLToPath(url) : url),
    );
    this.#post('Debugger.enable', {});
    Reflect.set(globalThis, HANDOVER, this.#box);
    this.#boxId = this.#post<Runtime.EvaluateReturnType>('Runtime.evaluate', { expression: HANDOVER })?.result.objectId;
    Reflect.deleteProperty(globalThis, HANDOVER);
  }

  close(): void {
    this.#session.disconnect();
  }

  /** The file that a function was written in, and the scopes around it if `opens` says so. A proxy or a bound function gives those of its target. */
  closureOf(fn: object, opens: (file: string) => boolean): { readonly file: string; readonly scopes: Variables[] } {
    const internals = this.#properties(this.#idOf(this.targetOf(fn)))?.internalProperties ?? [];
    const internal = (name: string): Runtime.RemoteObject | undefined =>
      internals.find((one) => one.name === name)?.value;

    const file =
      this.#files.get((internal('[[FunctionLocation]]')?.value as { scriptId?: string } | undefined)?.scriptId ?? '') ??
      '';
    const listed = opens(file) ? (this.#properties(internal('[[Scopes]]')?.objectId)?.result ?? []) : [];
    const scopes = listed.flatMap(({ value }) =>
      value?.objectId && !/^(Global|With Block)/.test(value.description ?? '') ? value : [],
    );
    return {
      file,
      scopes: scopes.map((scope, index) => ({
        values: (this.#valueOf(scope) as { object?: Variables['values'] }).object ?? {},
        isOutermost: index === scopes.length - 1,
      })),
    };
  }

  /** The function behind a proxy or a bound function. */
  targetOf(fn: object): object {
    const target = this.#properties(this.#idOf(fn))?.internalProperties?.find(({ name }) =>
      /^\[\[Target(Function)?\]\]$/.test(name),
    )?.value;
    return target ? this.targetOf(this.#valueOf(target) as object) : fn;
  }

  privateFieldsOf(object: object): [name: string, value: unknown][] {
    const fields = this.#properties(this.#idOf(object))?.privateProperties ?? [];
    return fields.flatMap(({ name, value }) => (value ? [[name, this.#valueOf(value)]] : []));
  }

  #post<T>(method: string, params: object): T | undefined {
    let answer: T | undefined;
    // A session on its own thread answers at once.
    this.#session.post(method, params, (_, result) => (answer = result as T));
    return answer;
  }

  #properties(objectId: string | undefined): Properties | undefined {
    return objectId === undefined ? undefined : this.#post('Runtime.getProperties', { objectId, ownProperties: true });
  }

  #call(functionDeclaration: string, ...args: Runtime.CallArgument[]): Runtime.RemoteObject | undefined {
    return this.#post<Runtime.CallFunctionOnReturnType>('Runtime.callFunctionOn', {
      objectId: this.#boxId,
      functionDeclaration,
      arguments: args,
    })?.result;
  }

  #idOf(value: object): string | undefined {
    this.#box.value = value;
    return this.#call('function () { return this.value; }')?.objectId;
  }

  #valueOf(remote: Runtime.RemoteObject): unknown {
    if (!remote.objectId) return remote.value ?? remote.unserializableValue;
    this.#call('function (value) { this.value = value; }', { objectId: remote.objectId });
    return this.#box.value;
  }
}
