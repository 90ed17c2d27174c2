import { nameOfClass } from '../../base/peek';
import { printable } from '../../base/text';
import type { Address, HandleOwner, NetworkHandle } from './handles';

export function addressOf(handle: NetworkHandle, end: 'getsockname' | 'getpeername'): Address | undefined {
  const address: Address = {};
  return handle[end]?.(address) === 0 ? address : undefined;
}

export function hostAndPort({ address = '?', port }: Address): string {
  return `${address.includes(':') ? `[${address}]` : printable(address)}:${port ?? '?'}`;
}

export function serverProtocol(type: string | undefined, server: HandleOwner | undefined): string {
  const secure = server !== undefined && '_sharedCreds' in server;
  if (nameOfClass(server).startsWith('Http2')) return 'http2';
  if (server && 'httpAllowHalfOpen' in server) return secure ? 'https' : 'http';
  return secure ? 'tls' : type === 'PIPESERVERWRAP' ? 'unix' : 'tcp';
}

export function socketProtocol(type: string | undefined, socket: HandleOwner | undefined): string {
  const hasSession = Object.getOwnPropertySymbols(socket ?? {}).some(
    ({ description }) => description === 'boundSession' || description === 'kBoundSession',
  );
  if (hasSession) return 'http2';
  if (socket?._httpMessage) return socket.encrypted ? 'https' : 'http';
  return socket?.encrypted ? 'tls' : type === 'PIPEWRAP' ? 'unix' : 'tcp';
}
