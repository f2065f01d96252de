name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    strategy:
      # The oldest version that the package supports, and that of the image.
      matrix: { node: [20, 24] }
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: '${{ matrix.node }}', cache: npm }
      - run: bash .ci/run
