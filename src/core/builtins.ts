/** The names of Node's own modules, as they are loaded. */
export const { moduleLoadList } = process as NodeJS.Process & { moduleLoadList: readonly string[] };
