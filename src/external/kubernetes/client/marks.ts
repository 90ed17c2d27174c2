/** The annotations on a namespace that `useNamespace` made. Its label is `haveleaked.run`. */
export const ANNOTATIONS = {
  test: 'haveleaked.test',
  file: 'haveleaked.file',
  /** `host/pid` of the test process. */
  process: 'haveleaked.process',
  /** Why it was kept. A kept namespace is no leak. */
  kept: 'haveleaked.kept',
} as const;
