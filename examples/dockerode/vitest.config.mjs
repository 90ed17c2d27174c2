export default {
  test: {
    setupFiles: ['haveleaked/vitest/recommended'],
    globalSetup: ['haveleaked/vitest/global-setup'],
    testTimeout: 60_000,
  },
};
