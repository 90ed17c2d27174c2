export default { test: { root: import.meta.dirname, testTimeout: 60_000 } };
