export default { test: { setupFiles: ['haveleaked/vitest/auto'] } };
