export const NAMESPACE_TYPES = ['cgroup', 'ipc', 'mnt', 'net', 'pid', 'time', 'user', 'uts'] as const;

/** One of the kernel's eight types of namespace. */
export type NamespaceType = (typeof NAMESPACE_TYPES)[number];

/** Something that keeps a namespace alive. */
export type Holder =
  | { readonly by: 'process'; readonly pid: number; readonly command: string }
  | { readonly by: 'thread'; readonly pid: number; readonly tid: number; readonly command: string }
  | { readonly by: 'descriptor'; readonly pid: number; readonly fd: number; readonly command: string }
  /** With a `pid`, the mount is in that process's mount namespace and not in ours. */
  | { readonly by: 'mount'; readonly path: string; readonly pid?: number };
