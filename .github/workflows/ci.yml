name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    # .ci/run needs Debian, for its guests' kernels, and root's right to reserve, to trace and to make namespaces.
    container:
      image: node:20-bookworm
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
        with:
          # One test installs the package from this clone.
          fetch-depth: 0
          persist-credentials: false
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
      - name: Pack, with the binaries for x64 and arm64
        run: npm run prepublishOnly && npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: sched-deadline
          path: sched-deadline-*.tgz
          if-no-files-found: error
