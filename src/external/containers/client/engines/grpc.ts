import type * as Grpc from '@grpc/grpc-js';
import type * as Protobuf from 'protobufjs';

const grpc = (): typeof Grpc => require('@grpc/grpc-js') as typeof Grpc;

const isNotFound = (error: unknown): boolean => (error as { code?: unknown }).code === grpc().status.NOT_FOUND;
export const isUnimplemented = (error: unknown): boolean =>
  (error as { code?: unknown }).code === grpc().status.UNIMPLEMENTED;

/** Gives nothing for what is gone. */
export function unlessGone<T>(call: Promise<T>): Promise<T | undefined> {
  return call.catch((error: unknown) => {
    if (isNotFound(error)) return undefined;
    throw error;
  });
}

/** A method's path and the names of its request and response messages. */
export type GrpcMethod = readonly [path: string, request: string, response: string];

/** Calls gRPC methods with messages that declare only the fields which we use. */
export class GrpcClient {
  readonly #messages: Protobuf.Root;
  #client: Grpc.Client | undefined;

  constructor(
    private readonly endpoint: string,
    definitions: string,
  ) {
    const { parse } = require('protobufjs') as typeof Protobuf;
    this.#messages = parse(`syntax = "proto3"; message Empty {} ${definitions}`).root;
  }

  call<Response>(
    [path, request, response]: GrpcMethod,
    fields: object,
    signal: AbortSignal,
    headers: Record<string, string> = {},
  ): Promise<Response> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const cancel = (): void => call.cancel();
      const call = this.#connected().makeUnaryRequest(
        path,
        this.#encoder(request),
        (bytes) => this.decode<Response>(response, bytes),
        fields,
        grpc().Metadata.fromHttp2Headers(headers),
        (error, answer) => {
          signal.removeEventListener('abort', cancel);
          // After a failure a channel waits before it connects again, and we have our own backoff.
          if (error?.code === grpc().status.UNAVAILABLE) this.close();
          if (error) reject(error);
          else resolve(answer as Response);
        },
      );
      signal.addEventListener('abort', cancel);
    });
  }

  stream<Response>(
    [path, request, response]: GrpcMethod,
    fields: object,
    signal: AbortSignal,
    headers: Record<string, string> = {},
  ): Grpc.ClientReadableStream<Response> {
    signal.throwIfAborted();
    const stream = this.#connected().makeServerStreamRequest(
      path,
      this.#encoder(request),
      (bytes) => this.decode<Response>(response, bytes),
      fields,
      grpc().Metadata.fromHttp2Headers(headers),
    );
    signal.addEventListener('abort', () => stream.cancel(), { once: true });
    // grpc-js only emits its errors, and a reader that comes later must see them too.
    return stream.on('error', (error) => stream.destroy(error));
  }

  decode<Message>(name: string, bytes: Uint8Array): Message {
    const type = this.#messages.lookupType(name);
    return type.toObject(type.decode(bytes), { defaults: true }) as Message;
  }

  close(): void {
    this.#client?.close();
    this.#client = undefined;
  }

  #connected(): Grpc.Client {
    const { Client, credentials } = grpc();
    const options = {
      'grpc.use_local_subchannel_pool': 1,
      'grpc.max_receive_message_length': 64 * 2 ** 20,
      'grpc.enable_http_proxy': 0,
    };
    return (this.#client ??= new Client(this.endpoint.replace(/^tcp:\/\//, ''), credentials.createInsecure(), options));
  }

  #encoder(name: string): (fields: object) => Buffer {
    return (fields) => Buffer.from(this.#messages.lookupType(name).encode(fields).finish());
  }
}
