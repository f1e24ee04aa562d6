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
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run
      - name: Pack, with all four binaries
        run: |
          export PATH="$HOME/.cache/sched-deadline/bin:$PATH"
          npm run prepublishOnly && npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: sched-deadline
          path: sched-deadline-*.tgz
          if-no-files-found: error

  # The packed binary for musl, under Node itself. The image has no compiler.
  alpine:
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v4
        with:
          name: sched-deadline
      - run: docker run --rm --init --cap-add SYS_NICE --volume "$PWD:/project:ro" node:22-alpine sh /project/.ci/alpine
