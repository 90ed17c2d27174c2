let actions = 0;

/** For each way out of this thread: a child, a thread, a Unix socket or a call of an engine. */
export const noteOutwardActivity = (): void => void actions++;

/** It changes whenever this thread does something that can reach an engine, a cluster or the kernel's namespaces. */
export const outwardActivity = (): number => actions;
