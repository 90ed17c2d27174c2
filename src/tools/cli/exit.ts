export const EXIT = { clean: 0, leaked: 1, unchecked: 2 } as const;

/** Ends the process with the code that a command's action gives. */
export function exitWith<Args extends unknown[]>(
  action: (...args: Args) => Promise<number> | number,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    process.exitCode = await action(...args);
  };
}
