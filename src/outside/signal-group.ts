/** Signals a child that was started as `detached`, and so all that it started in turn. Windows has no groups. */
export function signalGroup(pid: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (pid) process.kill(process.platform === 'win32' ? pid : -pid, signal);
  } catch {
    // Nothing is left of it.
  }
}
