# Copy to .github/workflows/. The project needs haveleaked as a dev dependency; its tests can be in any language.
name: leaks
on: [push, pull_request]
jobs:
  one-step:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 22 }
      - run: npm ci
      - run: npx haveleaked run --containers --github --junit leaks.xml -- npm test
  two-steps:
    runs-on: ubuntu-latest
    env:
      HAVELEAKED_RUN: gh-${{ github.run_id }}-${{ github.run_attempt }}-${{ strategy.job-index }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 22 }
      - run: npm ci
      - run: npx haveleaked snapshot --containers --out baseline.json
      - run: npm test
      - if: always()
        run: npx haveleaked check baseline.json --github --clean
