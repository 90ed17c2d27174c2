export default {
  test: {
    setupFiles: ['haveleaked/vitest/auto'],
    globalSetup: ['haveleaked/vitest/global-setup'],
    testTimeout: 60_000,
  },
};
