export default { test: { setupFiles: ['haveleaked/vitest/recommended'] } };
